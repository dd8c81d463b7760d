SELECT 1 / 0;
SELECT i % 0 FROM nums;
SELECT n / 0 FROM nums;
-- differs in accepting: Floats
SELECT 1 / f FROM nums;
-- differs in accepting: Floats
SELECT 1.0 / i FROM nums;
-- differs in accepting: Literals
SELECT 2147483647 + 1;
SELECT i * 2147483647::int FROM nums;
SELECT qty + qty FROM orders;
SELECT 9223372036854775807 + i FROM nums;
SELECT b * b * b FROM nums;
SELECT (-9223372036854775807 - 1) / -1;
SELECT -x FROM (VALUES ('-2147483648'::int)) v (x);
SELECT abs(x) FROM (VALUES ('-2147483648'::int)) v (x);
SELECT b::int FROM nums;
SELECT 40000::smallint;
SELECT 1e10::float8::int;
SELECT 'NaN'::float8::int;
SELECT n::numeric(4,2) FROM nums;
-- differs in accepting: Floats
SELECT 1e308::float8 * 10;
SELECT sqrt(f) FROM nums;
-- differs in accepting: Floats
SELECT ln(f) FROM nums WHERE f = 0;
-- differs in accepting: Floats
SELECT log(f) FROM nums WHERE f < 0;
-- differs in accepting: Floats
SELECT power(f, 0.5) FROM nums;
SELECT power(0, -1);
-- differs in accepting: Floats
SELECT acos(2);
-- differs in accepting: Floats
SELECT exp(1000::float8);
SELECT 'abc'::int;
SELECT '1.5'::int;
SELECT ''::int;
SELECT name::numeric FROM emp;
SELECT 'maybe'::boolean;
SELECT 'xyz'::uuid;
SELECT '{1,2'::int[];
SELECT '2023-02-29'::date;
SELECT 'soon'::date;
SELECT '2024-01-01 25:00'::timestamp;
SELECT 'long'::interval;
SELECT make_date(2023, 2, 29);
SELECT to_date('2024-13-01', 'YYYY-MM-DD');
SELECT date_trunc('fortnight', placed) FROM orders;
SELECT extract(fortnight FROM placed) FROM orders;
SELECT now() AT TIME ZONE 'Mars/Olympus';
SELECT id FROM emp WHERE id = 'x';
SELECT id FROM emp WHERE hired > 'x';
-- differs in sqlstate: Mixed types
SELECT id FROM emp WHERE name = 1;
-- differs in sqlstate: Mixed types
SELECT id FROM emp WHERE name > id;
SELECT name + 1 FROM emp;
SELECT id FROM emp WHERE id LIKE '1%';
SELECT id FROM emp WHERE hired = 2020;
SELECT id FROM emp WHERE active = 1;
SELECT id FROM emp WHERE id;
-- differs in accepting: Mixed types
SELECT CASE WHEN active THEN id ELSE name END FROM emp;
-- differs in accepting: Mixed types
SELECT CASE WHEN active THEN id ELSE 'none' END FROM emp;
SELECT coalesce(bonus, 'none') FROM emp;
-- differs in accepting: Mixed types
SELECT id FROM emp UNION SELECT name FROM emp;
-- differs in accepting: Mixed types
SELECT hired::int FROM emp;
-- differs in accepting: Mixed types
SELECT id::date FROM emp;
SELECT sum(name) FROM emp;
SELECT avg(hired) FROM emp;
SELECT lower(id) FROM emp;
SELECT length() FROM emp;
SELECT no_such(1);
SELECT 1::no_such;
SELECT no_such FROM emp;
SELECT * FROM no_such;
-- differs in sqlstate: Errors
SELECT x.id FROM emp;
-- differs in sqlstate: Errors
SELECT emp.id FROM emp e;
SELECT "ID" FROM emp;
SELECT id FROM emp, dept;
SELECT 1 FROM emp, emp;
SELECT id AS n FROM emp WHERE n > 1;
SELECT name, count(*) FROM emp;
SELECT name FROM emp GROUP BY dept_id;
SELECT dept_id FROM emp GROUP BY dept_id ORDER BY name;
SELECT dept_id FROM emp GROUP BY dept_id HAVING salary > 1;
SELECT id FROM emp WHERE count(*) > 1;
SELECT sum(count(*)) FROM emp;
SELECT count(*) FROM emp GROUP BY 1;
SELECT id FROM emp WHERE row_number() OVER () = 1;
SELECT row_number() FROM emp;
SELECT sum(id) OVER w FROM emp;
SELECT sum(id) OVER (ORDER BY id ROWS BETWEEN CURRENT ROW AND 1 PRECEDING) FROM emp;
SELECT ntile(0) OVER () FROM emp;
SELECT id FROM emp ORDER BY 3;
SELECT id FROM emp GROUP BY 3;
SELECT DISTINCT dept_id FROM emp ORDER BY name;
SELECT DISTINCT ON (dept_id) id FROM emp ORDER BY name;
SELECT id FROM emp LIMIT -1;
SELECT id FROM emp OFFSET -1;
SELECT (SELECT id FROM emp);
SELECT (SELECT id FROM emp WHERE dept_id = d.id) FROM dept d;
SELECT (SELECT id, name FROM emp LIMIT 1);
SELECT 1 WHERE 1 IN (SELECT id, name FROM emp);
SELECT id, name FROM emp UNION SELECT id FROM dept;
VALUES (1, 2), (3);
SELECT * FROM emp JOIN dept USING (boss);
SELECT * FROM emp JOIN dept;
WITH a AS (SELECT 1), a AS (SELECT 2) SELECT * FROM a;
-- differs in sqlstate: Errors
SELECT FROM WHERE;
SELECT 'open;
SELECT (1;
SELECT name ~ '(' FROM emp;
SELECT substr(name, 1, -1) FROM emp;
SELECT split_part(name, 'a', 0) FROM emp;
-- differs in accepting: Text
SELECT chr(0);
SELECT * FROM generate_series(1, 3, 0);
SELECT percentile_cont(2) WITHIN GROUP (ORDER BY id) FROM emp;
INSERT INTO dept VALUES (1, 'a', 'b', 1, 2);
INSERT INTO dept (id, id) VALUES (1, 2);
INSERT INTO dept (no_such) VALUES (1);
INSERT INTO dept (id) VALUES ('x');
INSERT INTO dept (id) VALUES (3000000000);
-- differs in sqlstate: Mixed types
INSERT INTO dept (id) SELECT name FROM emp;
INSERT INTO dept (region) VALUES ('far too long a name');
INSERT INTO dept (budget) VALUES (1e11);
UPDATE dept SET no_such = 1;
-- differs in sqlstate: Errors
UPDATE dept SET id = 1, id = 2;
UPDATE emp SET bonus = sum(bonus);
CREATE TABLE t (a int NOT NULL); INSERT INTO t VALUES (NULL);
CREATE TABLE emp (a int);
CREATE TABLE t (a int, a int);
CREATE TABLE no_such.t (a int);
DROP TABLE no_such;
DROP VIEW emp;
CREATE VIEW v AS SELECT * FROM emp; DROP TABLE emp;
ALTER TABLE emp ALTER bonus SET NOT NULL;
SET no_such = 1;
SELECT abs(sum(b)) FILTER (WHERE a = 1) FROM p;
SELECT a, abs(sum(b)) OVER () FROM p GROUP BY a;
SELECT count(lower(DISTINCT name)) FROM emp;
SELECT string_agg(lower(name ORDER BY id), ',') FROM emp;
-- differs in sqlstate: Errors
SELECT abs(1) WITHIN GROUP (ORDER BY 1);
SELECT unnest(DISTINCT marks) FROM docs;
-- differs in sqlstate: Errors
SELECT rank() FILTER (WHERE a = 1) OVER (ORDER BY a) FROM p;
-- differs in sqlstate: Errors
SELECT first_value(DISTINCT a) OVER (ORDER BY a) FROM p;
WITH RECURSIVE r (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM r WHERE n < 5 LIMIT 2) SELECT * FROM r;
SELECT count(*) OVER (ORDER BY hired RANGE 7 PRECEDING) FROM emp;
SELECT count(*) OVER (ORDER BY name RANGE 1 PRECEDING) FROM emp;
SELECT a FROM p ORDER BY 'a';
SELECT count(*) FROM p GROUP BY 'a';
CREATE TABLE k (a integer AUTO_INCREMENT);
CREATE TABLE k (a integer NOT NULL NULL);
CREATE TABLE k (a integer DEFAULT 1 DEFAULT 2);
SELECT generate_series(1, 10, step => 3);
SELECT * FROM p, generate_series(1, p.a, step => 3);
SELECT regexp_like('A', 'a', flags => 'i');
DELETE FROM emp USING p JOIN q WHERE emp.id = 1;
SELECT * FROM emp, (p JOIN q);
SELECT * FROM p JOIN q USING (emp.a);
-- differs in sqlstate: Errors
SELECT count(*) OVER (ORDER BY hired RANGE interval '-1 day' PRECEDING) FROM emp;
-- differs in sqlstate: Errors
SELECT make_interval(days => 1, days => 2);
-- differs in sqlstate: Errors
SELECT a, b FROM p GROUP BY a, b GROUPING SETS ((a), ());
-- differs in sqlstate: Errors
SELECT * FROM (SELECT 1.7) g (x integer);
-- differs in sqlstate: Errors
SELECT trim('xyaxy', 'x', 'y');
-- differs in sqlstate: Errors
SELECT first_value(a, 2) OVER () FROM p;
SELECT percentile_cont(a, 0.5 ORDER BY b) FROM p;
-- differs in sqlstate: Errors
SELECT grouping(a) FILTER (WHERE false) FROM p GROUP BY a;
-- differs in sqlstate: Errors
SELECT rank() IGNORE NULLS OVER (ORDER BY a) FROM p;
-- differs in refusing: Grouping
SELECT count(DISTINCT p.*) FROM p;
-- differs in refusing: Grouping
SELECT covar_pop(DISTINCT a, b) FROM p;
-- differs in refusing: Window frames
SELECT count(*) OVER (ORDER BY salary RANGE 0.005 PRECEDING) FROM emp;
-- differs in refusing: WITH
WITH RECURSIVE r AS (WITH p AS (SELECT 3 AS a) SELECT 1 AS n UNION ALL SELECT n + 1 FROM r WHERE n < (SELECT max(a) FROM p)) SELECT * FROM r;
-- differs in refusing: Missing syntax
SELECT (ARRAY[[1, 2], [3, 4]])[1:2][1:1];
SELECT a FROM p ORDER BY -1;
SELECT a FROM p GROUP BY a, (-1);
-- differs in sqlstate: Errors
SELECT 1 OPERATOR(elsewhere.=) 1;
-- differs in sqlstate: Errors
SELECT nth_value(a, 0) OVER (ORDER BY a) FROM p;
-- differs in sqlstate: Errors
SELECT nth_value(a, 1 - 2) OVER (ORDER BY a) FROM p;
-- differs in refusing: Window frames
SELECT lag(a, NULL) OVER (ORDER BY a) FROM p;
-- differs in refusing: Window frames
SELECT lead(a, nullif(1, 1)) OVER (ORDER BY a) FROM p;
-- differs in sqlstate: Errors
SELECT date_bin('-15 minutes', placed, timestamp '2001-01-01') FROM orders;
