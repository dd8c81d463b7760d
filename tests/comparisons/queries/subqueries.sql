SELECT name FROM emp WHERE salary > (SELECT avg(salary) FROM emp);
SELECT name FROM emp e WHERE salary >= (SELECT max(salary) FROM emp WHERE dept_id = e.dept_id);
SELECT name, (SELECT count(*) FROM emp WHERE dept_id = d.id) FROM dept d;
SELECT name FROM dept d WHERE (SELECT count(*) FROM emp WHERE dept_id = d.id) = 0;
SELECT name, (SELECT count(*) + 1 FROM emp WHERE dept_id = d.id) AS n, (SELECT coalesce(sum(bonus), -1) FROM emp WHERE dept_id = d.id) AS b FROM dept d;
SELECT name, (SELECT count(*) FROM emp WHERE dept_id = d.id HAVING count(*) > 1) FROM dept d;
SELECT name, (SELECT count(*) FROM emp WHERE dept_id = d.id GROUP BY dept_id) FROM dept d;
SELECT id, (SELECT name FROM dept WHERE id = e.dept_id) FROM emp e;
SELECT id, (SELECT o.id FROM orders o WHERE o.emp_id = e.id ORDER BY placed DESC LIMIT 1) AS last FROM emp e;
SELECT id, (SELECT count(*) FROM emp b WHERE b.salary > e.salary) + 1 AS place FROM emp e;
SELECT id, (SELECT sum(b.bonus) FROM emp b WHERE b.id <= e.id) FROM emp e;
SELECT id, (SELECT sum(o.qty * e.bonus) FROM orders o WHERE o.emp_id = e.id) FROM emp e;
SELECT (SELECT id FROM emp WHERE false);
SELECT name FROM dept d WHERE EXISTS (SELECT 1 FROM emp WHERE dept_id = d.id);
SELECT name FROM dept d WHERE NOT EXISTS (SELECT * FROM emp WHERE dept_id = d.id AND active);
SELECT name FROM dept d WHERE EXISTS (SELECT count(*) FROM emp WHERE dept_id = d.id);
SELECT name FROM dept d WHERE EXISTS (SELECT 1 FROM emp WHERE dept_id = d.id HAVING count(*) > 2);
SELECT name FROM dept d WHERE EXISTS (SELECT 1 FROM emp WHERE dept_id = d.id LIMIT 1 OFFSET 2);
SELECT name FROM dept d WHERE EXISTS (SELECT 1 FROM emp WHERE dept_id = d.id) OR region = 'west';
SELECT name, EXISTS (SELECT 1 FROM emp WHERE dept_id = d.id) FROM dept d;
SELECT name, CASE WHEN EXISTS (SELECT 1 FROM orders WHERE emp_id = e.id) THEN 'sells' ELSE 'no' END FROM emp e;
SELECT name FROM dept WHERE id IN (SELECT dept_id FROM emp);
SELECT name FROM dept WHERE id NOT IN (SELECT dept_id FROM emp);
SELECT name FROM dept WHERE id NOT IN (SELECT dept_id FROM emp WHERE dept_id IS NOT NULL);
SELECT name FROM dept WHERE id NOT IN (SELECT dept_id FROM emp WHERE false);
SELECT name FROM dept WHERE id NOT IN (SELECT dept_id FROM emp) OR region = 'south';
SELECT name FROM dept WHERE NOT (id IN (SELECT dept_id FROM emp));
SELECT name FROM dept WHERE (id IN (SELECT dept_id FROM emp)) IS NULL;
SELECT name FROM dept WHERE 4 NOT IN (SELECT dept_id FROM emp);
SELECT name, id IN (SELECT dept_id FROM emp), id NOT IN (SELECT boss FROM emp WHERE boss > 1) FROM dept;
SELECT id FROM emp e WHERE bonus NOT IN (SELECT bonus FROM emp b WHERE b.dept_id = e.dept_id AND b.id <> e.id);
SELECT id FROM emp e WHERE id NOT IN (SELECT boss FROM emp b WHERE b.dept_id = e.dept_id);
SELECT id FROM emp e WHERE id IN (SELECT boss FROM emp b WHERE b.dept_id = e.dept_id);
SELECT id FROM emp WHERE (dept_id, salary) IN (SELECT dept_id, max(salary) FROM emp GROUP BY dept_id);
SELECT id FROM emp WHERE (dept_id, boss) NOT IN (SELECT a, b FROM links);
SELECT id FROM emp WHERE id IN (SELECT emp_id FROM orders ORDER BY price DESC NULLS LAST LIMIT 2);
SELECT id FROM emp WHERE id IN (VALUES (1), (3));
SELECT id FROM emp WHERE id IN (SELECT a FROM links UNION SELECT 8);
SELECT id FROM emp WHERE salary > ALL (SELECT salary FROM emp WHERE dept_id = 1);
SELECT id FROM emp WHERE bonus >= ALL (SELECT bonus FROM emp);
SELECT id FROM emp WHERE bonus > ALL (SELECT bonus FROM emp WHERE false);
SELECT id FROM emp WHERE salary < ANY (SELECT salary FROM emp WHERE dept_id = 1);
SELECT id FROM emp WHERE id = SOME (SELECT emp_id FROM orders);
SELECT id FROM emp WHERE id <> ALL (SELECT emp_id FROM orders);
SELECT id, bonus > ANY (SELECT bonus FROM emp WHERE dept_id = 1), bonus <= ALL (SELECT bonus FROM emp WHERE dept_id = 2) FROM emp;
SELECT id FROM emp e WHERE salary >= ALL (SELECT salary FROM emp b WHERE b.dept_id = e.dept_id);
SELECT name FROM dept d WHERE EXISTS (SELECT 1 FROM emp e WHERE e.dept_id = d.id AND EXISTS (SELECT 1 FROM orders o WHERE o.emp_id = e.id AND o.price * 1000 > d.budget));
SELECT name FROM emp e WHERE NOT EXISTS (SELECT 1 FROM (VALUES ('paid'), ('refunded')) s (status) WHERE NOT EXISTS (SELECT 1 FROM orders o WHERE o.emp_id = e.id AND o.status = s.status));
SELECT dept_id FROM emp GROUP BY dept_id HAVING sum(salary) > (SELECT avg(salary) * 2 FROM emp);
SELECT dept_id, (SELECT name FROM dept WHERE id = dept_id), count(*) FROM emp GROUP BY dept_id;
SELECT dept_id FROM emp e GROUP BY dept_id HAVING sum(salary) < (SELECT budget FROM dept WHERE id = e.dept_id);
SELECT id FROM emp e ORDER BY (SELECT count(*) FROM orders WHERE emp_id = e.id) DESC, id;
SELECT sum((SELECT count(*) FROM orders WHERE emp_id = e.id)) FROM emp e;
SELECT count(*) FILTER (WHERE id IN (SELECT emp_id FROM orders)) FROM emp;
SELECT e.id, o.id FROM emp e LEFT JOIN orders o ON o.emp_id = e.id AND o.placed = (SELECT max(placed) FROM orders WHERE emp_id = e.id);
SELECT id, round(100 * salary / (SELECT sum(salary) FROM emp), 2) AS share FROM emp;
SELECT name, ARRAY(SELECT id FROM emp WHERE dept_id = d.id ORDER BY id DESC) FROM dept d;
SELECT name, (SELECT string_agg(name, ', ' ORDER BY name) FROM emp WHERE dept_id = d.id) FROM dept d;
-- differs in refusing: Missing syntax
SELECT id FROM emp ORDER BY id LIMIT (SELECT count(*) FROM dept);
WITH pay AS (SELECT dept_id, sum(salary) AS total FROM emp GROUP BY 1) SELECT * FROM pay WHERE total = (SELECT max(total) FROM pay);
WITH a AS (SELECT id FROM emp), b (n) AS (SELECT count(*) FROM a) SELECT id, n FROM a, b;
WITH emp AS (SELECT * FROM emp WHERE active) SELECT count(*) FROM emp;
WITH a AS MATERIALIZED (SELECT id FROM emp), b AS NOT MATERIALIZED (SELECT id FROM dept) SELECT * FROM a JOIN b USING (id);
-- differs in refusing: WITH
WITH a AS (SELECT 1 AS x) SELECT * FROM (WITH a AS (SELECT 2 AS x) SELECT * FROM a) inside, a;
-- differs in refusing: WITH
WITH r AS (SELECT random() AS x) SELECT a.x = b.x FROM r a, r b;
-- differs in types: Literals
WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 10) SELECT sum(i) FROM n;
WITH RECURSIVE n (i) AS (VALUES (1) UNION ALL SELECT i + 1 FROM n WHERE i < 5) SELECT i FROM n;
WITH RECURSIVE n AS (SELECT 1 AS i UNION ALL SELECT i + 1 FROM n) SELECT i FROM n LIMIT 5;
WITH RECURSIVE chain AS (SELECT id, name, 0 AS depth, name AS path FROM emp WHERE boss IS NULL UNION ALL SELECT e.id, e.name, depth + 1, path || ' > ' || e.name FROM emp e JOIN chain c ON e.boss = c.id) SELECT * FROM chain;
WITH RECURSIVE reach (v) AS (SELECT 1 UNION SELECT b FROM links JOIN reach ON a = v) SELECT v FROM reach;
WITH RECURSIVE walk (v, path, total) AS (SELECT 1, ARRAY[1], 0 UNION ALL SELECT b, path || b, total + cost FROM walk JOIN links ON a = v WHERE b <> ALL (path)) SELECT * FROM walk;
WITH RECURSIVE fib (a, b) AS (SELECT 0, 1 UNION ALL SELECT b, a + b FROM fib WHERE b < 100) SELECT a FROM fib;
WITH RECURSIVE days (d) AS (SELECT date '2024-02-27' UNION ALL SELECT d + 1 FROM days WHERE d < '2024-03-02') SELECT d FROM days;
WITH RECURSIVE up AS (SELECT id, boss FROM emp WHERE id = 6 UNION ALL SELECT e.id, e.boss FROM emp e, up WHERE e.id = up.boss) SELECT a.id, b.id FROM up a JOIN up b ON a.boss = b.id;
WITH RECURSIVE t (id, parent) AS (SELECT 1, NULL::integer UNION ALL SELECT e.id, t.id FROM emp e JOIN t ON e.boss = t.id) SELECT * FROM t;
WITH RECURSIVE grow (y, v) AS (SELECT 0, 100::numeric UNION ALL SELECT y + 1, v * 1.05 FROM grow WHERE y < 3) SELECT y, round(v, 2) FROM grow;
-- differs in refusing: Missing syntax
WITH RECURSIVE t (v) AS (SELECT 1 UNION ALL SELECT b FROM links, t WHERE a = v) CYCLE v SET looped USING path SELECT count(*) FROM t;
SELECT ARRAY(SELECT i FROM nums WHERE i = 7 UNION ALL SELECT 2.5::float8 ORDER BY 1);
SELECT count(DISTINCT (SELECT g FROM generate_series(1, 1000) g WHERE g > 0 * t.k ORDER BY random() LIMIT 1)) > 1 AS varies FROM (SELECT id % 1 AS k FROM emp) t;
SELECT id FROM emp e WHERE salary >= ALL (SELECT salary FROM emp b WHERE b.dept_id = e.dept_id);
WITH r AS (SELECT random() AS x) SELECT x < 1 AS is_small FROM r;
-- differs in refusing: WITH
WITH r AS (SELECT random() AS x), s AS (SELECT * FROM r) SELECT x FROM s EXCEPT SELECT x FROM s;
CREATE TABLE raw (x text); INSERT INTO raw VALUES ('1'), ('n/a'), ('30'), ('7'), (NULL); CREATE VIEW clean AS SELECT x::int AS n FROM raw WHERE x <> 'n/a'; SELECT * FROM clean WHERE n BETWEEN 5 AND 40 AND n <> 7
WITH clean AS MATERIALIZED (SELECT x::int AS n FROM (VALUES ('1'), ('n/a'), ('30'), ('0')) AS t (x) WHERE x ~ '^[0-9]+$' AND x <> '0') SELECT * FROM clean WHERE 60 / n = 2
SELECT * FROM (SELECT x::int AS n FROM (VALUES ('1'), ('n/a'), ('?')) AS t (x) WHERE x <> 'n/a') AS t WHERE n > 5
WITH RECURSIVE r (n, cost) AS (SELECT 1, 0 UNION ALL SELECT n + 1, cost + 0.4 FROM r WHERE n < 4) SELECT * FROM r
WITH RECURSIVE r (n, cost) AS (SELECT 1, 0 UNION ALL SELECT n + 1, CASE WHEN n = 1 THEN cost ELSE cost + 0.4 END FROM r WHERE n < 4) SELECT * FROM r
WITH RECURSIVE r (n, t) AS (SELECT 1, date '2024-01-01' UNION ALL SELECT n + 1, t + interval '12 hours' FROM r WHERE n < 4) SELECT * FROM r
WITH RECURSIVE r (n, a, b, c, d) AS (SELECT 1, 0::int, 0.0, 0::float8, date '2024-01-01' UNION ALL (SELECT n + 1, (a + 1.4)::int, b + 0.25, c + 0.25, d + 1 FROM r WHERE n < 4)) SELECT * FROM r
