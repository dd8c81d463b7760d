SELECT count(*), count(bonus), count(DISTINCT bonus), count(1), count(NULL) FROM emp;
SELECT sum(bonus), min(bonus), max(bonus), avg(bonus) FROM emp;
SELECT sum(bonus) / count(*), sum(bonus) / 7 FROM emp;
SELECT sum(salary), min(salary), max(salary) FROM emp;
SELECT avg(salary), avg(DISTINCT salary) FROM emp;
SELECT avg(price), round(avg(price), 8) FROM orders;
SELECT sum(qty), sum(id), avg(qty), sum(id) / 8 FROM orders;
-- differs in types: Floats
SELECT sum(weight), avg(weight), max(weight) FROM orders;
SELECT sum(rating), avg(rating), sum(DISTINCT bonus), avg(DISTINCT bonus) FROM emp;
SELECT count(*), sum(bonus), avg(salary), max(name), bool_or(active), array_agg(id), string_agg(name, ',') FROM emp WHERE false;
SELECT dept_id, count(*) FROM emp WHERE false GROUP BY dept_id;
SELECT min(name), max(name), min(hired), max(hired) FROM emp;
SELECT min(placed), max(shipped), max(placed) - min(placed) FROM orders;
SELECT min(took), max(took) FROM orders;
SELECT sum(took) FROM orders;
SELECT avg(took) FROM orders;
SELECT status, avg(shipped - placed) FROM orders GROUP BY status;
SELECT bool_and(active), bool_or(active), every(id > 0) FROM emp;
SELECT bit_and(id), bit_or(id), bit_xor(id) FROM emp;
SELECT dept_id, count(*) FILTER (WHERE active), sum(salary) FILTER (WHERE bonus > 100), count(DISTINCT boss) FILTER (WHERE id > 2) FROM emp GROUP BY 1;
SELECT dept_id, sum(CASE WHEN active THEN 1 ELSE 0 END), sum(active::int), avg(CASE WHEN active THEN 1.0 ELSE 0 END) FROM emp GROUP BY 1;
SELECT count(DISTINCT dept_id), count(DISTINCT boss), sum(bonus) FROM emp;
SELECT count(DISTINCT (dept_id, boss)) FROM emp;
-- differs in refusing: Grouping
SELECT count(e.*) FROM dept d LEFT JOIN emp e ON e.dept_id = d.id;
SELECT dept_id, string_agg(name, ', ' ORDER BY hired DESC) FROM emp GROUP BY 1;
SELECT string_agg(DISTINCT status, '/' ORDER BY status) FROM orders;
SELECT string_agg(id::text, NULL ORDER BY id) FROM emp;
-- differs in refusing: Grouping
SELECT string_agg(name, ',' ORDER BY id), string_agg(name, ',' ORDER BY salary, id) FROM emp;
SELECT array_agg(bonus ORDER BY id), array_agg(DISTINCT bonus ORDER BY bonus) FROM emp;
-- differs in rows: Arrays
SELECT array_agg(DISTINCT dept_id) FROM emp;
SELECT dept_id, array_agg(name ORDER BY name) FILTER (WHERE active), (array_agg(name ORDER BY salary DESC, id))[1] FROM emp GROUP BY 1;
SELECT stddev(rating), stddev_pop(rating), stddev_samp(rating), var_pop(rating), var_samp(rating) FROM emp;
SELECT variance(rating) FROM emp;
SELECT dept_id, stddev(salary), var_pop(bonus) FROM emp GROUP BY 1;
SELECT corr(salary, rating), covar_pop(salary, rating), covar_samp(bonus, rating) FROM emp;
SELECT dept_id, corr(salary, rating), covar_samp(salary, rating) FROM emp GROUP BY 1;
SELECT regr_slope(salary, rating), regr_intercept(salary, rating), regr_r2(salary, rating), regr_avgx(salary, rating), regr_sxy(salary, rating) FROM emp;
SELECT regr_count(salary, rating) FROM emp;
SELECT percentile_cont(0.5) WITHIN GROUP (ORDER BY rating), percentile_cont(0.9) WITHIN GROUP (ORDER BY bonus) FROM emp;
SELECT dept_id, percentile_cont(0.25) WITHIN GROUP (ORDER BY salary DESC) FROM emp GROUP BY 1;
-- differs in rows: percentile_cont
SELECT percentile_cont(0.333333333) WITHIN GROUP (ORDER BY b) FROM nums;
-- differs in refusing: percentile_cont
SELECT percentile_cont(ARRAY[0.25, 0.75]) WITHIN GROUP (ORDER BY rating) FROM emp;
SELECT percentile_disc(0.5) WITHIN GROUP (ORDER BY salary), percentile_disc(0.9) WITHIN GROUP (ORDER BY name DESC) FROM emp;
SELECT emp_id, mode() WITHIN GROUP (ORDER BY status) FROM orders GROUP BY 1;
-- differs in refusing: Missing functions
SELECT rank(4000) WITHIN GROUP (ORDER BY salary) FROM emp;
SELECT dept_id, count(*) FROM emp GROUP BY dept_id HAVING count(*) > 1 AND max(bonus) > 200;
SELECT count(*) FROM emp HAVING count(*) > 100;
-- differs in refusing: Grouping
SELECT 1 FROM emp HAVING true;
SELECT count(*) FROM emp HAVING 1 = 0;
SELECT bonus / 100 AS band, count(*) FROM emp GROUP BY band;
SELECT bonus / 100 + 1, count(*) FROM emp GROUP BY bonus / 100;
SELECT id % 2 AS id, count(*) FROM emp GROUP BY id;
SELECT upper(status), count(*) FROM orders GROUP BY upper(status) ORDER BY count(*) DESC, 1;
SELECT dept_id FROM emp GROUP BY dept_id ORDER BY sum(salary) DESC NULLS LAST;
SELECT 'all' AS k, count(*) FROM emp GROUP BY 1;
SELECT 'all' AS k, count(*) FROM emp WHERE false GROUP BY 1;
SELECT 7 AS k, dept_id, count(*) FROM emp GROUP BY 1, 2;
-- differs in refusing: Grouping
SELECT count(*) FROM emp GROUP BY ();
SELECT dept_id, active, count(*) FROM emp GROUP BY (dept_id, active);
SELECT dept_id, active, sum(salary) FROM emp GROUP BY ROLLUP (dept_id, active);
SELECT dept_id, active, count(*), grouping(dept_id), grouping(dept_id, active) FROM emp GROUP BY CUBE (dept_id, active);
SELECT dept_id, boss, count(*) FROM emp GROUP BY GROUPING SETS ((dept_id), (boss), ());
SELECT dept_id, boss, count(*) FROM emp GROUP BY GROUPING SETS (dept_id, (dept_id, boss));
SELECT dept_id, count(*) FROM emp GROUP BY GROUPING SETS ((dept_id), (dept_id));
SELECT dept_id, boss, active, count(*) FROM emp GROUP BY dept_id, ROLLUP (boss, active);
-- differs in refusing: Grouping
SELECT dept_id, boss, active, count(*) FROM emp GROUP BY ROLLUP ((dept_id, boss), active);
SELECT dept_id, active, count(*) FROM emp GROUP BY ROLLUP (1, 2);
SELECT dept_id, count(*) FROM emp WHERE false GROUP BY ROLLUP (dept_id);
SELECT dept_id, count(DISTINCT boss) FROM emp GROUP BY ROLLUP (dept_id) HAVING grouping(dept_id) = 1 OR dept_id > 1;
SELECT * FROM (SELECT dept_id, count(*) FROM emp GROUP BY ROLLUP (dept_id)) t WHERE dept_id IS NULL;
SELECT CASE WHEN grouping(status) = 1 THEN 'Total' ELSE status END AS label, sum(qty) FROM orders GROUP BY ROLLUP (status) ORDER BY grouping(status), status;
SELECT extract(year FROM placed) AS y, extract(month FROM placed) AS m, count(*) FROM orders GROUP BY ROLLUP (y, m);
SELECT dept_id + 1, boss * 2, count(*), grouping(dept_id + 1) FROM emp GROUP BY CUBE (dept_id + 1, boss * 2);
SELECT date_trunc('month', placed) AS m, grouping(date_trunc('month', placed)), sum(qty) FROM orders GROUP BY ROLLUP (m);
SELECT round(price), -qty, count(*) FROM orders GROUP BY GROUPING SETS ((round(price), -qty), (round(price)), ());
SELECT price::int, grouping(price::int), count(*) FROM orders GROUP BY ROLLUP (price::int);
SELECT max(total), avg(n) FROM (SELECT sum(salary) AS total, count(*) AS n FROM emp GROUP BY dept_id) t;
SELECT round(100.0 * count(*) FILTER (WHERE active) / count(*), 1) FROM emp;
SELECT sum(salary * rating) / sum(rating), exp(avg(ln(rating))) FROM emp;
SELECT sum(qty * price), sum(price) / sum(qty) FROM orders;
SELECT count(*) FROM (SELECT DISTINCT x FROM (VALUES (0.0::float8), (-1 * 0.0::float8), ('NaN'), ('NaN')) v (x)) t;
SELECT max(x), min(x) FROM (VALUES (1::float8), ('NaN'), ('-Infinity')) v (x);
-- differs in refusing: Missing types
SELECT json_agg(id ORDER BY id) FROM dept;
SELECT g, round(corr(x, y)::numeric, 5)::float8 FROM (SELECT i % 2 AS g, 1700000000 + i * 5 AS x, i * i AS y FROM generate_series(1, 20) AS s (i)) AS t GROUP BY g
SELECT g, corr(y, x), regr_r2(y, x) FROM (VALUES (1, 1, 5), (1, 2, 5), (2, 1, 1), (3, 1, 2), (3, 2, 3), (3, 4, 9), (3, NULL, 1), (4, NULL, 1)) AS t (g, x, y) GROUP BY g
SELECT g, max(x), min(x), max(x::real), min(DISTINCT x::real) FROM (VALUES (1, 'NaN'::float8), (1, 1), (2, 1), (2, 'NaN'), (3, '-Infinity'), (4, 'Infinity'), (5, 'NaN'), (6, NULL)) AS t (g, x) GROUP BY g
SELECT i % 2, sum((100 / i)::int) FILTER (WHERE i <> 0), avg(100 / i) FILTER (WHERE i > 0), array_agg(DISTINCT 4 / i ORDER BY 4 / i) FILTER (WHERE i <> 0) FROM generate_series(0, 20) AS s (i) GROUP BY 1
-- differs in types: Literals
SELECT sum(a / b), sum(a::float8 / b), sum((a + b) * w), sum(a + b * w), avg(a / b), avg(a::float8 / b), count(a::float8 / b) FROM (VALUES (1, 2, 3), (7, 2, 5)) AS t (a, b, w)
SELECT count(DISTINCT t), count(DISTINCT t::date) FROM (VALUES (timestamp '2024-01-01 10:00'), (timestamp '2024-01-01 11:00')) AS v (t)
-- differs in types: Literals
SELECT g, sum(a / 2) FROM (VALUES (1, 1), (1, 1), (1, 1), (2, 2), (3, 1)) AS t (g, a) GROUP BY g HAVING sum(a::float8 / 2) >= 1 ORDER BY sum(a::float8 / 2) DESC
SELECT t::date, t::time, count(*) FROM (VALUES (timestamp '2024-01-01 10:00'), (timestamp '2024-01-01 11:00')) AS v (t) GROUP BY 1, 2 ORDER BY t::time DESC
SELECT t::date AS d, t, count(*) FROM (VALUES (timestamp '2024-01-01 10:00'), (timestamp '2024-01-01 11:00')) AS v (t) GROUP BY ROLLUP (t::date, t)
SELECT (a + 1) * 2 AS x, a + 1 * 2 AS y FROM generate_series(1, 3) AS s (a) GROUP BY x, y HAVING (a + 1) * 2 > 4
SELECT count(*) FILTER (WHERE a IN (SELECT 1)), count(*) FILTER (WHERE a IN (SELECT generate_series(1, 3))) FROM generate_series(1, 5) AS s (a)
SELECT percentile_cont(0.5) WITHIN GROUP (ORDER BY a / 4), percentile_cont(0.5) WITHIN GROUP (ORDER BY a::float8 / 4) FROM generate_series(8, 10) AS s (a)
