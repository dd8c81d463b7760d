CREATE TABLE dept (id integer, name text, region varchar(10), budget numeric(12,2));
INSERT INTO dept VALUES
  (1, 'Sales', 'north', 120000.50), (2, 'Research', 'south', 300000), (3, 'Support', 'north', NULL),
  (4, 'Empty', NULL, 0), (NULL, 'Unfiled', 'west', 10.25);

CREATE TABLE emp (
  id integer, name text, dept_id integer, boss integer, salary numeric(10,2), bonus integer,
  rating double precision, hired date, active boolean);
INSERT INTO emp VALUES
  (1, 'Ada', 2, NULL, 9100.00, 500, 4.5, '2015-01-31', true),
  (2, 'bob', 1, 1, 4200.50, NULL, 3.25, '2018-02-28', true),
  (3, 'Cléo', 1, 2, 4200.50, 150, NULL, '2020-02-29', false),
  (4, 'Dan O''Neil', 2, 1, 7300.25, 0, 2.5, '2019-12-30', true),
  (5, 'Eve', NULL, 1, NULL, -75, 4.5, NULL, NULL),
  (6, 'Finn', 3, 4, 3100.99, 25, 1.5, '2021-01-03', false),
  (7, 'Gus', 9, 4, 2800.00, NULL, 0.5, '2023-07-15', true),
  (8, 'Hana', 1, 2, 5150.75, 150, 3.75, '2016-10-01', true);

CREATE TABLE orders (
  id bigint, emp_id integer, status varchar(12), qty smallint, price numeric(8,3), weight real,
  placed timestamp, shipped timestamptz, took interval, note text);
INSERT INTO orders VALUES
  (101, 2, 'paid', 3, 19.990, 1.5, '2024-01-01 00:00:00', '2024-01-02 08:30:00+00', '1 day 08:30:00', 'rush, gift'),
  (102, 2, 'paid', 1, 250.000, 0.1, '2024-01-31 23:59:59.5', '2024-03-10 07:00:00+00', '1 mon 9 days', ''),
  (103, 3, 'open', 12, 0.125, NULL, '2024-02-29 12:00:00', NULL, NULL, NULL),
  (104, 8, 'refunded', -2, 19.990, 2.25, '2024-03-10 02:30:00', '2024-03-31 01:30:00+00', '36:00:00', '  50% off_now '),
  (105, 8, 'paid', 7, 5.555, 10, '2024-03-10 18:45:10.123456', '2024-11-03 05:30:00+00', '-02:15:00', 'a@example.com'),
  (106, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, 'Ünï çödé ß'),
  (107, 6, 'open', 30000, 1.005, 0.3, '2023-12-31 06:07:08', '2023-12-31 23:30:00-05', '30 days', 'ref-2023-0042/x'),
  (108, 2, 'paid', 2, 99.500, 7.75, '2024-12-30 09:00:00', '2024-12-30 09:00:01+00', '00:00:01.5', 'one two  three');

CREATE TABLE docs (id integer, key uuid, tags text[], marks integer[], body bytea, due time);
INSERT INTO docs VALUES
  (1, 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11', '{red,green}', '{3,1,2}', '\x00ff10', '09:30:00'),
  (2, '00000000-0000-0000-0000-000000000001', '{}', '{}', '', '23:59:59.25'),
  (3, NULL, NULL, NULL, NULL, NULL),
  (4, 'ffffffff-ffff-4fff-8fff-ffffffffffff', '{green,NULL,"b c",green}', '{5,NULL,5}', 'abc', '00:00:00');

CREATE TABLE nums (i integer, b bigint, n numeric(12,4), f double precision);
INSERT INTO nums VALUES
  (7, 7, 2.5, 2.5), (-7, -7, -2.5, -2.5), (0, 0, 0, 0), (2, 3000000000, 3.5, 3.5),
  (NULL, NULL, NULL, NULL), (100, -1, 1234.5678, 0.1);

CREATE TABLE links (a integer, b integer, cost integer);
INSERT INTO links VALUES (1, 2, 4), (2, 3, 1), (3, 1, 2), (3, 4, 7), (4, 5, 1), (1, 4, 20), (6, 6, 0);

CREATE TABLE p (a integer, b integer);
INSERT INTO p VALUES (1, 1), (1, 2), (2, NULL), (3, 3), (NULL, 4), (5, 5), (1, 1);
CREATE TABLE q (a integer, b integer);
INSERT INTO q VALUES (1, 1), (1, 7), (2, 2), (NULL, 3), (4, NULL);
