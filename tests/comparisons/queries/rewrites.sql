WITH g AS (SELECT a, sum(b) AS s FROM q GROUP BY a) SELECT g.a, p.b, count(*) FROM p JOIN g ON p.a = g.a GROUP BY 1, 2 ORDER BY 1, 3 LIMIT 1
WITH z AS (SELECT g.a, p.b, count(*) AS n FROM p JOIN (SELECT a FROM q GROUP BY a) g ON p.a = g.a GROUP BY 1, 2) SELECT count(*) FROM q LEFT JOIN z ON z.a = q.a
WITH z AS (SELECT g.a, p.b, count(*) AS n FROM p JOIN (SELECT a FROM q GROUP BY a) g ON p.a = g.a GROUP BY 1, 2) SELECT a, sum(n) FROM z GROUP BY a
SELECT a, sum(n) FROM (SELECT g.a, p.b, count(*) AS n FROM p JOIN (SELECT a FROM q GROUP BY a) g ON p.a = g.a GROUP BY 1, 2) z GROUP BY a
SELECT a, count(*) FROM (SELECT a, b, count(*) FROM (SELECT g.a, p.b FROM p JOIN (SELECT DISTINCT a FROM q) g ON p.a = g.a) j GROUP BY 1, 2) z GROUP BY a, b
SELECT DISTINCT a FROM (SELECT a, array_agg(b) AS l FROM p GROUP BY a) x, unnest(l) v
SELECT a, count(*) FROM (SELECT a, unnest(l) AS v FROM (SELECT a, array_agg(b) AS l FROM p GROUP BY a) x) y GROUP BY a
SELECT a, s FROM (SELECT a, sum(b) AS s FROM q GROUP BY a) g GROUP BY a
SELECT * FROM (SELECT 'x' AS k, count(*) AS c FROM p UNION ALL SELECT 'y', count(*) FROM q) g WHERE k = 'x'
SELECT count(*) FROM p HAVING (SELECT count(*) FROM q) > 100
SELECT a, count(*) FROM p GROUP BY ROLLUP (a) HAVING (SELECT count(*) FROM q) > 100
UPDATE p SET b = z.c FROM (SELECT 'a' AS n, count(*) AS c FROM p UNION ALL SELECT 'b', count(*) FROM q) z WHERE z.n = 'b'; SELECT * FROM p
SELECT count(*) FROM (SELECT n % 50, count(*) AS c FROM generate_series(1, 5000) n GROUP BY 1 HAVING random() < 0.5) g WHERE c <> 100
SELECT * FROM p WHERE EXISTS (SELECT 1 FROM q q1, q q2 WHERE q1.a > p.a AND q2.a = p.a)
SELECT * FROM p WHERE EXISTS (SELECT * FROM q q1 JOIN p q2 ON q1.b = q2.b WHERE q2.a = p.b)
SELECT * FROM p WHERE a IN (SELECT q2.a FROM q JOIN p q2 ON q.b = q2.b WHERE q.a = p.a + 1)
SELECT a, (SELECT count(*) FROM q q1, q q2 WHERE q1.a = p.a AND q2.a = p.b) FROM p
SELECT * FROM p, LATERAL (SELECT q1.a AS x, q1.b AS y FROM q q1 JOIN q q2 ON q1.b > q2.b WHERE q2.a = p.a) l
DELETE FROM p WHERE NOT EXISTS (SELECT 1 FROM q q1, q q2 WHERE q1.a < p.a AND q2.a = p.a); SELECT * FROM p
SELECT d, (SELECT count(*) FROM orders WHERE placed::date = d) FROM (VALUES (date '2024-03-10'), (date '2024-03-11')) AS days (d)
SELECT a, l.n FROM p, LATERAL (SELECT count(*) AS n FROM q WHERE q.b % 2 = p.a) l
SELECT p.a, q.a FROM p LEFT JOIN q ON q.b = p.b AND q.a = 1 ORDER BY q.a, p.a DESC LIMIT 2
SELECT p.b, f FROM p FULL JOIN (SELECT b, 1 AS f FROM q) g ON g.b = p.b ORDER BY f, p.b DESC
SELECT p.b, rank() OVER (ORDER BY q.a, p.b) FROM q RIGHT JOIN p ON q.b < p.b AND q.a = 2
SELECT 'x' AS k, a FROM p UNION ALL SELECT 'y', a FROM q ORDER BY k DESC, a LIMIT 4
SELECT count(*) FROM p CROSS JOIN generate_series(0, 1) m JOIN q ON q.b = p.b AND q.a = p.a + m
SELECT count(*) FROM p JOIN (q JOIN q q2 ON q.b = q2.b) ON p.a = coalesce(q.a, q2.a)
SELECT count(*) FROM p, q, q q2 WHERE q.b = q2.b AND p.a = coalesce(q.a, q2.a)
SELECT * FROM p JOIN q ON p.a IS NOT DISTINCT FROM q.a JOIN p p2 ON p2.b = q.b
SELECT p.a, q.a FROM p JOIN q ON p.b IS NOT DISTINCT FROM q.b + 1 WHERE p.a = q.a
SELECT a, (SELECT sum(b) FROM q WHERE q.a = p.a HAVING count(*) < 2) FROM p
SELECT * FROM p, LATERAL (SELECT max(b) FROM q WHERE q.a = p.a HAVING max(b) > 2) l
SELECT a, (SELECT count(*) FROM q WHERE q.a = p.a HAVING count(*) > p.b) FROM p
SELECT * FROM p LEFT JOIN LATERAL (SELECT count(*) AS c, 5 AS k, max(b) IS NULL AS e FROM q WHERE q.a = p.a) l ON true
SELECT * FROM p, LATERAL (SELECT DISTINCT count(*) FROM q WHERE q.a = p.a) l
SELECT array_agg(b) OVER (ORDER BY b), lag(b) OVER (ORDER BY b DESC) FROM q
SELECT string_agg(b::text, ',') OVER (ORDER BY b), bool_or(b > 2) OVER (ORDER BY b), lag(b) OVER (ORDER BY b DESC) FROM q
SELECT array_agg(a ORDER BY a), array_agg(DISTINCT a ORDER BY a DESC) FROM p
SELECT max(nullif(b, 1)) OVER (ORDER BY b) AS m FROM q ORDER BY m
SELECT q.b FROM p RIGHT JOIN q ON p.a = q.a WHERE q.a > 0 AND coalesce(p.b, 0) IN (0, 1)
SELECT id FROM emp WHERE name = 'Eve' AND 'Eve' = name
SELECT id FROM emp WHERE name >= 'Eve' AND 'Eve' < name
SELECT x.id FROM emp x JOIN emp y ON x.name = y.name WHERE 'Eve' = x.name AND y.name = 'Eve'
SELECT a, count(DISTINCT b), sum(a::bigint) FROM p GROUP BY a HAVING sum(a::bigint) > 2
SELECT DISTINCT (b > 1) IS TRUE AS large FROM p
SELECT DISTINCT ON (a) a, b FROM p ORDER BY a, b, a
SELECT array_agg(a ORDER BY b, b DESC, a) FROM p
SELECT a FROM p WHERE a<>-1 AND -b>-5 AND a>=+1 AND a*-1<-0
SELECT (SELECT count(*) FROM p HAVING count(*) > 100) AS n, (SELECT 1 FROM q WHERE b > 100) IS NULL AS absent, coalesce((SELECT 1 WHERE false), 2) FROM q
SELECT a, (SELECT count(*) FROM q WHERE q.a = p.a) IS NULL AS absent FROM p WHERE (SELECT 1 FROM q WHERE b > 100) IS NULL
SELECT i, row_number() OVER (PARTITION BY b ORDER BY f) FROM nums WHERE f > -5 AND i = b
SELECT id, count(*) OVER (PARTITION BY lower(status) ORDER BY id) FROM orders WHERE qty > 0 AND lower(status) = 'paid'
SELECT id, sum(id) OVER (ORDER BY id) FROM emp GROUP BY id ORDER BY id DESC LIMIT 2
SELECT dept_id, max(id), rank() OVER (ORDER BY max(id)) FROM emp GROUP BY dept_id ORDER BY 2 DESC NULLS LAST LIMIT 2
SELECT upper(name) AS name FROM emp GROUP BY emp.name ORDER BY 1 LIMIT 3
WITH page AS (SELECT id, name FROM emp ORDER BY id LIMIT 3 OFFSET 3) SELECT * FROM page ORDER BY id
SELECT id FROM (SELECT id FROM emp ORDER BY id OFFSET 3) z ORDER BY id DESC
SELECT id, row_number() OVER (ORDER BY id DESC) FROM (SELECT id FROM emp ORDER BY id LIMIT 3 OFFSET 2) z
(SELECT id FROM emp ORDER BY id LIMIT 2 OFFSET 1) UNION ALL (SELECT id FROM dept ORDER BY id DESC LIMIT 2 OFFSET 2) ORDER BY 1
SELECT array_agg(id ORDER BY id DESC) FROM (SELECT id FROM emp ORDER BY id OFFSET 5) z
SELECT id, sum(l) OVER w FROM (SELECT id, sum(id) OVER (ORDER BY id ROWS BETWEEN CURRENT ROW AND 1 FOLLOWING) AS l FROM emp) z WINDOW w AS (ORDER BY id ROWS BETWEEN CURRENT ROW AND 1 FOLLOWING) ORDER BY id LIMIT 2
SELECT id FROM emp WHERE salary::numeric(10,1) = 7300.3 OR salary::numeric(10,0) IN (3101, 5151)
SELECT id FROM emp WHERE salary::numeric(10,0) > 7300
SELECT id FROM emp WHERE coalesce(salary, 0) % 1 <> 0
SELECT placed::time, lag(id) OVER (ORDER BY placed) FROM orders ORDER BY placed::time LIMIT 3
SELECT s, s ~ 'a\\b', s !~ '\\', s ~* '[\\]', s SIMILAR TO 'a\\b', regexp_like(s, 'a\\b'), regexp_like(s, '\yAB\y', 'i') FROM (VALUES ('ab'), ('a\b'), (NULL)) AS t (s)
SELECT a, (SELECT max(b) FROM q WHERE q.a = p.a GROUP BY q.a) FROM p
SELECT * FROM (VALUES (interval '1' day), ('2 hours')) AS t (span)
SELECT a # a, a # (a # b), (a # b) # b, (a # b) # (a # b) FROM p
SELECT *, placed::date, placed::time FROM (SELECT placed FROM orders) o GROUP BY 1, 2, 3
SELECT x, (SELECT count(*) FROM q WHERE q.a >= u.x) FROM (SELECT a AS x FROM p UNION ALL SELECT b FROM nums) u
WITH u AS (SELECT a AS x FROM p UNION SELECT b FROM nums) SELECT x FROM u WHERE EXISTS (SELECT FROM q WHERE q.a >= u.x)
SELECT x, l.b FROM (SELECT a AS x FROM p UNION SELECT b FROM nums) u LEFT JOIN LATERAL (SELECT b FROM q WHERE q.a = u.x) l ON true
SELECT a, l.x / 2 FROM p, LATERAL (SELECT p.a AS x UNION ALL SELECT n FROM nums WHERE n > p.b) l
SELECT t - date '2015-01-01', t + interval '1 hour' FROM (SELECT hired AS t FROM emp UNION ALL SELECT placed FROM orders) u
SELECT t - t FROM (SELECT CASE WHEN id < 104 THEN placed::date ELSE placed END AS t FROM orders) o
SELECT coalesce(CASE WHEN id < 104 THEN placed::date ELSE placed END) - date '2024-01-01' FROM orders
SELECT CASE WHEN i > 2 THEN i ELSE CASE WHEN i < 0 THEN b ELSE n END END / 2 FROM nums
SELECT x / 3 FROM (SELECT i AS x FROM nums UNION ALL SELECT n FROM nums) u
SELECT CASE WHEN i > 2 THEN i ELSE b END, count(*) FROM nums GROUP BY 1 HAVING CASE WHEN i > 2 THEN i ELSE b END > 0
SELECT * FROM (SELECT a FROM p INTERSECT ALL SELECT a FROM q) i JOIN q ON q.a = i.a
SELECT * FROM (SELECT a FROM p INTERSECT ALL SELECT b FROM nums) i JOIN (SELECT a FROM p EXCEPT ALL SELECT a FROM q) e ON e.a = i.a
SELECT x / 2 FROM (SELECT a AS x FROM p EXCEPT SELECT n FROM nums) e
SELECT hired FROM emp EXCEPT ALL SELECT placed FROM orders
SELECT NULL EXCEPT SELECT a FROM p WHERE a > 0
SELECT name FROM emp INTERSECT SELECT 'Ada'
SELECT hired FROM emp INTERSECT SELECT '2015-01-31'
SELECT sum(b) FROM (SELECT a, b FROM p ORDER BY a DESC, b OFFSET 3) x
SELECT max(c), count(*) FROM (SELECT b + 1 AS c FROM (SELECT * FROM p) y ORDER BY a + b DESC, a, b OFFSET 3) x JOIN q ON q.b = x.c - 1
SELECT a, b FROM p WHERE a IN (7, CASE WHEN b = 3 THEN b WHEN b = 5 THEN 5 ELSE 1 END)
SELECT a, b, a NOT IN (7, 8, 9, coalesce(b, a, 2)) FROM p
SELECT a, b FROM p WHERE EXISTS (SELECT FROM q WHERE q.b IN (8, 9, 10, coalesce(p.b, p.a, 2)))
SELECT * FROM (SELECT q.a FROM p JOIN q USING (b) UNION ALL SELECT a FROM p UNION ALL SELECT b FROM nums) v WHERE a = 1
SELECT * FROM (SELECT q.a FROM p JOIN q USING (b) UNION SELECT a FROM p UNION SELECT b FROM nums) v WHERE a = 1
SELECT a, b, rank() OVER (ORDER BY abs(a - b)), count(*) OVER (PARTITION BY a + b > 3) FROM p
SELECT id, rank() OVER (ORDER BY length(name) > 3), sum(id) OVER (ORDER BY id * 2 RANGE 2 PRECEDING) FROM emp
SELECT row_number() OVER (ORDER BY (SELECT NULL)), rank() OVER (ORDER BY (SELECT max(a) FROM q)) FROM p
SELECT a, rank() OVER (ORDER BY a IN (SELECT b FROM q)), count(*) OVER (ORDER BY a IN (SELECT b FROM q)) FROM p WHERE b > 1
SELECT rank() OVER (ORDER BY x.c) FROM p JOIN (SELECT a, 1 AS c FROM q) x ON x.a = p.a
SELECT p.a, p.a AS c FROM p JOIN (SELECT coalesce(a, 1) a FROM q) x ON x.a = p.a UNION ALL SELECT a, a FROM q ORDER BY 2, 1
SELECT n FROM generate_series(1, 20000) n WHERE n % 1000 = 0 ORDER BY abs(n - 7300), n
SELECT n FROM generate_series(1, 20000) n WHERE n % 1000 = 0 ORDER BY length(n::text) > 4, -n LIMIT 3
SELECT min(n) FROM (SELECT n FROM generate_series(1, 20000) n ORDER BY abs(n - 7300), n OFFSET 15000) x
SELECT a, array_agg(b ORDER BY abs(b - 3), b) FROM p GROUP BY a
SELECT array_agg(id), string_agg(name, ',') FROM (SELECT id, name FROM emp ORDER BY salary DESC, id) e
SELECT dept_id, array_agg(name), count(*) FROM (SELECT dept_id, name FROM (SELECT * FROM emp ORDER BY hired, id LIMIT 7) a WHERE id > 1) b GROUP BY 1
WITH o AS (SELECT id FROM orders ORDER BY took, id) SELECT array_agg(id) FILTER (WHERE id <> 103) FROM o
SELECT md5(string_agg(n::text, ',')) FROM (SELECT n FROM generate_series(1, 30000) n ORDER BY n % 7, -n) s
SELECT n, r FROM (SELECT n, row_number() OVER () AS r FROM (SELECT n FROM generate_series(1, 30000) n ORDER BY -n) s) t WHERE n % 9000 = 0
SELECT a, (SELECT array_agg(b) FROM (SELECT b FROM q WHERE q.a = p.a ORDER BY b DESC) s) FROM p
WITH RECURSIVE z AS (SELECT a FROM p UNION SELECT b FROM q ORDER BY 1 DESC LIMIT 2 OFFSET 1) SELECT * FROM z
WITH RECURSIVE z AS (WITH p AS (SELECT 9 AS a) SELECT a FROM p UNION SELECT b FROM q) SELECT * FROM z
SELECT a FROM p ORDER BY (1) DESC
SELECT DISTINCT ON ((1)) a FROM p
SELECT a, count(*) FROM p GROUP BY ((1))
SELECT array_agg(id ORDER BY 2, -id) FROM emp
SELECT a, (SELECT q.b FROM q JOIN links l ON q.a = l.a WHERE q.a = p.a ORDER BY b DESC NULLS LAST LIMIT 1) FROM p
SELECT (SELECT p.a FROM p JOIN q ON q.a = p.a ORDER BY a LIMIT 1) FROM p GROUP BY b
SELECT p.a, t.* FROM p, LATERAL (SELECT q.* FROM q JOIN links l ON q.a = l.a WHERE q.a = p.a ORDER BY b DESC NULLS LAST LIMIT 1) t
SELECT * FROM p WHERE a IN (SELECT a FROM q JOIN links l ON q.b = l.b)
SELECT * FROM p WHERE EXISTS (SELECT FROM q, links l WHERE q.a = p.a AND b > 2)
SELECT a FROM p WHERE b > 0 AND EXISTS (SELECT FROM q JOIN links l USING (a) WHERE a = p.a AND q.b = p.b AND cost > 1)
SELECT * FROM (SELECT a, b FROM p WHERE false UNION ALL (SELECT b, a FROM q ORDER BY 1, 2 LIMIT 3)) u
SELECT a FROM p WHERE false UNION (SELECT max(b) FROM q GROUP BY a ORDER BY max(b)) UNION SELECT a FROM q
SELECT * FROM (SELECT a, b FROM p WHERE false UNION ALL (SELECT DISTINCT ON (b) a, b FROM q ORDER BY b, a)) u WHERE a = 1
SELECT a, b, 1 AS c FROM p UNION ALL SELECT p.a, q.b, q.a FROM p JOIN q ON p.b = q.b
(SELECT a, a AS b FROM p) UNION ALL (SELECT y.b, v.b FROM q v JOIN q y ON y.b = v.a)
(SELECT a, a AS b FROM p) UNION ALL (SELECT y.b, v.b FROM q v JOIN q y ON y.b = v.a) INTERSECT (SELECT a, a FROM p)
SELECT DISTINCT ON (k) n, coalesce(n, 1) AS k FROM (SELECT a, count(*) n FROM p GROUP BY a) x ORDER BY k, n
SELECT p.a, w.d FROM p LEFT JOIN LATERAL (SELECT p.a - q.a AS d FROM q) w ON w.d > 0
SELECT p.*, v.b FROM p LEFT JOIN LATERAL (SELECT b FROM q WHERE q.a = p.a ORDER BY 1 LIMIT 1) v ON v.b = p.b
SELECT d.id, m FROM docs d LEFT JOIN LATERAL unnest(d.marks) m ON m > d.id
SELECT p.b, q.b FROM p JOIN q ON p.a = q.a INTERSECT SELECT a, b FROM q
(SELECT p.b, q.b FROM p JOIN q ON p.a = q.a ORDER BY q.b, p.b LIMIT 3) UNION SELECT p.a, q.a FROM p, q GROUP BY p.a, q.a
WITH RECURSIVE r (x, y) AS (SELECT 3, 0 UNION SELECT l.b, p.b FROM r JOIN links l ON l.a = r.x JOIN p ON p.a = l.a) SELECT * FROM r
SELECT count(*) FROM p JOIN q ON p.a = q.a OR q.b NOT IN (SELECT a FROM p x)
SELECT p.*, q.* FROM p LEFT JOIN q ON p.a = q.a AND (q.b = 2 OR q.b NOT IN (SELECT a FROM p x))
SELECT floor((SELECT max(n) FROM nums)), ceil((SELECT min(n) FROM nums)) FROM p JOIN q ON p.a > q.b + 100
SELECT floor(n), ceil(CASE WHEN i > 0 THEN n WHEN i < 0 THEN -n ELSE 1.5::numeric END), floor(2.5::numeric) FROM nums
SELECT count(*) FROM q WHERE (SELECT u.x FROM q LEFT JOIN (VALUES (1), (3)) u (x) ON u.x = q.a WHERE u.x = -1 LIMIT 1) IS NULL
SELECT v.b, w.a FROM p, LATERAL (SELECT p.b) v, LATERAL (SELECT a) w
SELECT (SELECT max(y.a) FROM (SELECT p.a FROM q) y) FROM p
SELECT x.* FROM p JOIN LATERAL (SELECT DISTINCT p.a, p.b FROM q ORDER BY b, a) x ON true
SELECT (SELECT p.a FROM q GROUP BY q.a ORDER BY 1 LIMIT 1) FROM p
SELECT * FROM p JOIN LATERAL (SELECT DISTINCT ON (p.a) p.a FROM q ORDER BY p.a) w ON true
SELECT DISTINCT ON (b) coalesce(count(*), 3), count(*) FROM p GROUP BY a, b ORDER BY b, 1, 2
SELECT b, first_value(n) OVER (PARTITION BY b ORDER BY n, coalesce(n, 1)) FROM (SELECT b, count(*) n FROM p GROUP BY a, b) x
SELECT b, array_agg(n ORDER BY coalesce(n, 1) DESC, n) FROM (SELECT b, count(*) n FROM p GROUP BY a, b) x GROUP BY b
SELECT count(*) FROM (SELECT id FROM emp WHERE id > 1 LIMIT 4294967298) x
SELECT count(*) FROM (SELECT id FROM emp OFFSET 4294967298) x
