INSERT INTO dept VALUES (5, 'New', 'east', 1.005), (6, 'Newer', DEFAULT, NULL); SELECT * FROM dept;
INSERT INTO dept (name, id) VALUES ('Part', '7'); SELECT * FROM dept;
INSERT INTO dept VALUES (8); SELECT * FROM dept;
INSERT INTO dept DEFAULT VALUES; SELECT * FROM dept;
INSERT INTO dept SELECT id + 10, name, region, budget / 3 FROM dept; SELECT * FROM dept;
INSERT INTO nums VALUES (2.5, 3.5, 1.23456, 1), (1e2, '5', '1e-2', '1e-2'); SELECT * FROM nums;
-- differs in rows: Floats
INSERT INTO nums (i, n) SELECT f, f / 3 FROM nums; SELECT i, n FROM nums;
INSERT INTO dept (name) VALUES (12), (true::text); SELECT name FROM dept;
INSERT INTO emp (id, hired) SELECT id, placed FROM orders; SELECT id, hired FROM emp;
INSERT INTO docs (id, tags, marks, key) VALUES (9, ARRAY['x'], ARRAY[1.6], md5('x')::uuid); SELECT * FROM docs;
WITH big AS (SELECT * FROM dept WHERE budget > 100) INSERT INTO dept SELECT * FROM big; SELECT count(*) FROM dept;
-- differs in refusing: Missing statements
INSERT INTO dept (id) VALUES (9) RETURNING id;
-- differs in refusing: Missing statements
INSERT INTO dept (id) VALUES (9) ON CONFLICT DO NOTHING;
UPDATE emp SET salary = salary * 1.035 WHERE dept_id = 1; SELECT id, salary FROM emp;
UPDATE emp SET bonus = boss, boss = bonus; SELECT id, bonus, boss FROM emp;
UPDATE emp SET (bonus, rating) = (1, 2) WHERE id < 3; SELECT id, bonus, rating FROM emp;
UPDATE emp SET bonus = DEFAULT, name = upper(left(name, 1)) WHERE NOT active; SELECT id, name, bonus FROM emp;
UPDATE emp SET bonus = 1 WHERE false; SELECT id, bonus FROM emp;
UPDATE emp e SET name = d.name FROM dept d WHERE d.id = e.dept_id AND d.region = 'north'; SELECT id, name FROM emp;
UPDATE emp SET bonus = 0 FROM orders o WHERE o.emp_id = emp.id; SELECT id, bonus FROM emp;
UPDATE dept SET budget = (SELECT sum(salary) FROM emp WHERE dept_id = dept.id); SELECT * FROM dept;
-- differs in refusing: Missing statements
UPDATE dept SET (budget, name) = (SELECT sum(salary), min(name) FROM emp WHERE dept_id = dept.id); SELECT * FROM dept;
UPDATE emp SET bonus = CASE WHEN bonus IS NULL THEN 0 ELSE bonus / 2.0 END; SELECT id, bonus FROM emp;
UPDATE emp SET active = false WHERE id NOT IN (SELECT emp_id FROM orders); SELECT id, active FROM emp;
UPDATE emp SET bonus = r.n FROM (SELECT id, rank() OVER (ORDER BY salary) AS n FROM emp) r WHERE r.id = emp.id; SELECT id, bonus FROM emp;
UPDATE docs SET tags = array_append(tags, 'new'), marks = '{1}'; SELECT * FROM docs;
UPDATE orders SET placed = placed + interval '1 month', shipped = '2025-01-01', took = '5 min'; SELECT placed, shipped, took FROM orders;
DELETE FROM emp WHERE bonus < 100; SELECT id FROM emp;
DELETE FROM emp; SELECT count(*) FROM emp;
DELETE FROM emp e USING dept d WHERE d.id = e.dept_id AND d.budget > 200000; SELECT id FROM emp;
DELETE FROM emp WHERE NOT EXISTS (SELECT 1 FROM orders WHERE emp_id = emp.id); SELECT id FROM emp;
DELETE FROM emp a WHERE id > (SELECT min(id) FROM emp b WHERE b.salary = a.salary); SELECT id FROM emp;
DELETE FROM emp e WHERE id NOT IN (SELECT boss FROM emp b WHERE b.dept_id = e.dept_id); SELECT id FROM emp;
-- differs in refusing: Missing statements
WITH gone AS (DELETE FROM emp WHERE id = 1 RETURNING *) SELECT count(*) FROM gone;
-- differs in refusing: Missing statements
MERGE INTO dept d USING emp e ON d.id = e.id WHEN MATCHED THEN UPDATE SET name = e.name; SELECT * FROM dept;
TRUNCATE links, nums; SELECT count(*) FROM links;
CREATE TABLE t AS SELECT dept_id, count(*) AS n, sum(salary) AS pay, row_number() OVER (ORDER BY dept_id) AS r FROM emp GROUP BY 1; SELECT *, r - 3 FROM t;
CREATE TEMP TABLE t (a int NOT NULL DEFAULT 4, b text DEFAULT 'x' || 'y', c date); INSERT INTO t (c) VALUES ('2024-01-01'); SELECT * FROM t;
SELECT id, name INTO TEMP t FROM emp WHERE active; SELECT * FROM t;
CREATE VIEW v (who, pay) AS SELECT name, salary * 12 FROM emp; SELECT * FROM v WHERE pay > 60000;
-- differs in refusing: Missing statements
CREATE MATERIALIZED VIEW v AS SELECT 1 AS one; SELECT * FROM v;
ALTER TABLE dept ADD COLUMN open boolean DEFAULT true; ALTER TABLE dept DROP COLUMN region; ALTER TABLE dept RENAME name TO title; SELECT * FROM dept;
ALTER TABLE nums ALTER n TYPE integer; ALTER TABLE nums ALTER i TYPE text USING i || '!'; SELECT * FROM nums;
-- differs in refusing: Missing types
CREATE TABLE t (id serial, x int); INSERT INTO t (x) VALUES (5); SELECT * FROM t;
-- differs in accepting: Constraints
CREATE TABLE t (id int PRIMARY KEY); INSERT INTO t VALUES (1), (1);
-- differs in refusing: Missing statements
CREATE INDEX ON emp (id);
SAVEPOINT s; DELETE FROM emp; ROLLBACK TO s; SELECT count(*) FROM emp;
PREPARE q (int, text) AS SELECT id FROM emp WHERE bonus > $1 AND name <> $2; EXECUTE q (100, 'Ada'); DEALLOCATE q;
DECLARE c CURSOR FOR SELECT id FROM emp ORDER BY id; FETCH 2 FROM c; MOVE 3 IN c; FETCH ALL FROM c;
CREATE TABLE t AS SELECT i, CASE WHEN i = 0 THEN 0 ELSE 2.5 END AS x FROM nums; SELECT * FROM t;
CREATE TABLE t AS SELECT 1 AS x UNION ALL SELECT 2.5; SELECT * FROM t;
CREATE TABLE t AS SELECT NULL AS x UNION ALL SELECT 1; SELECT x + 1 AS y FROM t;
CREATE VIEW v AS SELECT i AS x FROM nums UNION ALL SELECT n FROM nums; SELECT sum(x), avg(x) FROM v;
UPDATE nums SET i = CASE WHEN i > 0 THEN i ELSE n * 3 END; SELECT i FROM nums;
INSERT INTO nums (i) SELECT i FROM nums UNION ALL SELECT n FROM nums; SELECT i FROM nums;
INSERT INTO nums (i) SELECT CASE WHEN i > 0 THEN i ELSE n END FROM nums; SELECT i FROM nums;
SET LOCAL TimeZone = 'Asia/Tokyo'; ALTER TABLE orders ALTER shipped TYPE timestamp; SELECT shipped FROM orders;
SET LOCAL TimeZone = 'Asia/Tokyo'; ALTER TABLE orders ALTER note TYPE date USING shipped::date; SELECT note, shipped FROM orders;
CREATE TABLE t (x numeric(38,18)); PREPARE p AS INSERT INTO t VALUES ($1); EXECUTE p (0.123456789012345678); DEALLOCATE p; SELECT x::text FROM t;
