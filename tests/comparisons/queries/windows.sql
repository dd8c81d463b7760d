SELECT id, row_number() OVER (ORDER BY salary DESC, id), rank() OVER (ORDER BY salary DESC), dense_rank() OVER (ORDER BY salary DESC) FROM emp;
SELECT id, percent_rank() OVER (ORDER BY salary), cume_dist() OVER (ORDER BY salary) FROM emp;
SELECT id, ntile(3) OVER (ORDER BY id), ntile(5) OVER (ORDER BY id), ntile(20) OVER (ORDER BY id) FROM emp;
SELECT id, row_number() OVER (ORDER BY id) - 3, rank() OVER (ORDER BY id) - rank() OVER (ORDER BY id DESC) FROM emp;
SELECT id, row_number() OVER (ORDER BY id) / 2, (row_number() OVER (ORDER BY id) - 1) % 3, -rank() OVER (ORDER BY id) FROM emp;
SELECT id, id - row_number() OVER (ORDER BY id) AS island FROM emp WHERE active;
SELECT id, hired - (row_number() OVER (ORDER BY id))::int, hired + row_number() OVER (ORDER BY id) * interval '1 day' FROM emp;
SELECT id, lag(salary) OVER w, lead(salary, 2) OVER w, lag(bonus, 1, 0) OVER w FROM emp WINDOW w AS (ORDER BY id);
SELECT id, lag(bonus, -1) OVER (ORDER BY id), lead(name, 0) OVER (ORDER BY id), lag(salary, 1, 0) OVER (ORDER BY id) FROM emp;
-- differs in refusing: Window frames
SELECT id, lag(bonus, 1, id) OVER (ORDER BY id) FROM emp;
SELECT id, lag(bonus, 1, 0.5) OVER (ORDER BY id) FROM emp;
-- differs in refusing: Window frames
SELECT id, lag(id, boss) OVER (ORDER BY id) FROM emp;
SELECT id, placed - lag(placed) OVER (PARTITION BY emp_id ORDER BY placed) FROM orders;
SELECT id, first_value(name) OVER w, last_value(salary) OVER w, nth_value(name, 2) OVER w FROM emp WINDOW w AS (PARTITION BY dept_id ORDER BY id);
SELECT id, last_value(name) OVER (PARTITION BY dept_id ORDER BY id ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING) FROM emp;
SELECT id, sum(salary) OVER (), count(*) OVER (), max(hired) OVER (PARTITION BY dept_id) FROM emp;
SELECT id, sum(salary) OVER (ORDER BY salary), count(*) OVER (ORDER BY bonus DESC) FROM emp;
SELECT id, sum(bonus) OVER (ORDER BY id ROWS UNBOUNDED PRECEDING) FROM emp;
SELECT id, avg(rating) OVER (ORDER BY id ROWS BETWEEN 2 PRECEDING AND CURRENT ROW) FROM emp;
SELECT id, avg(salary) OVER (ORDER BY id ROWS BETWEEN 1 PRECEDING AND 1 FOLLOWING) FROM emp;
SELECT id, sum(bonus) OVER w, count(bonus) OVER w, min(bonus) OVER w, avg(bonus) OVER w FROM emp WINDOW w AS (ORDER BY id ROWS BETWEEN 1 FOLLOWING AND 1 FOLLOWING);
SELECT id, max(bonus) OVER w, min(name) OVER w FROM emp WINDOW w AS (ORDER BY id ROWS BETWEEN 3 PRECEDING AND 1 PRECEDING);
SELECT id, sum(bonus) OVER (ORDER BY id ROWS BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING) FROM emp;
SELECT id, count(*) OVER (ORDER BY bonus RANGE BETWEEN 100 PRECEDING AND 25 FOLLOWING) FROM emp;
SELECT id, count(*) OVER (ORDER BY salary DESC RANGE BETWEEN 1000.5 PRECEDING AND CURRENT ROW) FROM emp;
SELECT id, count(*) OVER (ORDER BY rating RANGE BETWEEN 0.75 PRECEDING AND 0.75 FOLLOWING) FROM emp;
SELECT id, sum(qty) OVER (ORDER BY placed RANGE BETWEEN interval '30 days' PRECEDING AND CURRENT ROW) FROM orders;
SELECT id, count(*) OVER (ORDER BY hired RANGE BETWEEN '1 year' PRECEDING AND CURRENT ROW) FROM emp;
SELECT id, sum(id) OVER (ORDER BY dept_id GROUPS BETWEEN 1 PRECEDING AND CURRENT ROW) FROM emp;
-- differs in refusing: Window frames
SELECT id, sum(id) OVER (ORDER BY id ROWS BETWEEN 1 PRECEDING AND 1 FOLLOWING EXCLUDE CURRENT ROW) FROM emp;
SELECT id, count(*) FILTER (WHERE active) OVER (ORDER BY id), sum(bonus) FILTER (WHERE bonus > 0) OVER (PARTITION BY dept_id) FROM emp;
SELECT id, stddev(rating) OVER (ORDER BY id ROWS 2 PRECEDING) FROM emp;
SELECT id, bool_or(active) OVER (ORDER BY id), bool_and(active) OVER (PARTITION BY dept_id) FROM emp;
-- differs in refusing: Window frames
SELECT id, bool_or(active) OVER (ORDER BY id ROWS 1 PRECEDING) FROM emp;
SELECT id, array_agg(id) OVER (ORDER BY id ROWS 2 PRECEDING) FROM emp;
SELECT id, string_agg(name, ',') OVER (PARTITION BY dept_id ORDER BY id) FROM emp;
SELECT dept_id, sum(salary), sum(sum(salary)) OVER (ORDER BY dept_id), rank() OVER (ORDER BY count(*) DESC) FROM emp GROUP BY dept_id;
SELECT status, round(100.0 * count(*) / sum(count(*)) OVER (), 2) FROM orders GROUP BY status;
SELECT id, salary / sum(salary) OVER (PARTITION BY dept_id), salary - avg(salary) OVER () FROM emp;
SELECT id FROM (SELECT id, row_number() OVER (PARTITION BY dept_id ORDER BY salary DESC, id) AS n FROM emp) t WHERE n <= 2;
SELECT * FROM (SELECT id, dept_id, count(*) OVER () AS n FROM emp) t WHERE dept_id = 1;
SELECT id, count(*) OVER () FROM emp ORDER BY id LIMIT 2;
SELECT id, lead(id, 3) OVER (ORDER BY id) FROM emp ORDER BY id LIMIT 2;
SELECT id FROM emp ORDER BY row_number() OVER (ORDER BY name DESC);
SELECT DISTINCT dept_id, max(salary) OVER (PARTITION BY dept_id) FROM emp;
SELECT id, sum(bonus) OVER (w ORDER BY id), count(*) OVER w FROM emp WINDOW w AS (PARTITION BY dept_id);
SELECT id, sum(bonus) OVER (w ROWS 1 PRECEDING) FROM emp WINDOW w AS (PARTITION BY dept_id ORDER BY id);
SELECT id, rank() OVER (), rank() OVER (PARTITION BY active ORDER BY bonus NULLS FIRST) FROM emp;
-- differs in types: Literals
SELECT id, sum(fresh) OVER (ORDER BY placed, id) FROM (SELECT id, placed, CASE WHEN placed - lag(placed) OVER (ORDER BY placed, id) > interval '20 days' THEN 1 ELSE 0 END AS fresh FROM orders) t;
SELECT id, max(bonus) OVER (PARTITION BY run) FROM (SELECT id, bonus, count(bonus) OVER (ORDER BY id) AS run FROM emp) t;
SELECT x, sum(x) OVER (ORDER BY n ROWS 1 PRECEDING) FROM (VALUES (1, 1e20::float8), (2, 1), (3, 1), (4, 1)) v (n, x);
SELECT n, avg(x) OVER (ORDER BY n ROWS BETWEEN 1 PRECEDING AND 1 FOLLOWING) FROM (VALUES (1, 'NaN'::float8), (2, 1), (3, NULL), (4, 'Infinity'), (5, 2), (6, NULL), (7, NULL), (8, NULL), (9, 4)) v (n, x);
SELECT g, sum(g::float8) OVER (PARTITION BY g % 3 ORDER BY g ROWS BETWEEN 7 PRECEDING AND 2 PRECEDING) FROM generate_series(1, 100) g;
SELECT id, sum(rating) FILTER (WHERE active) OVER (ORDER BY id ROWS BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING) FROM emp;
SELECT id, stddev(x) OVER w, stddev_pop(x) OVER w, variance(x) OVER w, var_pop(x) OVER w FROM (VALUES (1, 7::float8), (2, 3), (3, 1), (4, 0), (5, 0), (6, 0), (7, 'NaN'), (8, 1e15), (9, NULL), (10, 2), (11, 4), (12, 'Infinity'), (13, 1), (14, 2), (15, 4)) AS t (id, x) WINDOW w AS (ORDER BY id ROWS 2 PRECEDING)
SELECT id, corr(y, x) OVER w, covar_pop(y, x) OVER w, covar_samp(y, x) OVER w, regr_slope(y, x) OVER w, regr_intercept(y, x) OVER w, regr_r2(y, x) OVER w, regr_sxx(y, x) OVER w, regr_syy(y, x) OVER w, regr_sxy(y, x) OVER w, regr_avgx(y, x) OVER w, regr_avgy(y, x) OVER w FROM (VALUES (1, 7000, 1), (2, 3, 9), (3, 1, 4), (4, NULL, 2), (5, 8, 3), (6, 5, 3), (7, 2, 3), (8, 2, 7), (9, 2, 1)) AS t (id, x, y) WINDOW w AS (ORDER BY id ROWS 2 PRECEDING)
SELECT i, stddev(i) FILTER (WHERE i % 2 = 0) OVER (ORDER BY i ROWS BETWEEN 3 PRECEDING AND 1 PRECEDING), corr(i, i * i) OVER (ORDER BY i), max(i::float8) OVER (ORDER BY i DESC), sum((12 / i)::int) FILTER (WHERE i <> 0) OVER () FROM generate_series(0, 6) AS s (i)
-- differs in types: Literals
SELECT a, row_number() OVER (ORDER BY a), row_number() OVER (ORDER BY a::text), sum(a / 2) OVER (), sum(a::float8 / 2) OVER (), count(*) OVER (PARTITION BY a / 2), count(*) OVER (PARTITION BY a::float8 / 2) FROM generate_series(8, 11) AS s (a)
SELECT rank() OVER (ORDER BY round(x)), count(*) OVER (PARTITION BY round(x)) FROM (VALUES (-0.2::float8), (0.2), (1.2)) AS t (x)
SELECT id, lag(salary, 1, 0.005) OVER (ORDER BY id), lead(salary, 1, 0.0001::numeric(5,4)) OVER (ORDER BY id) FROM emp
SELECT a, count(*) OVER (PARTITION BY b ORDER BY a) FROM p WHERE b = 1
SELECT a, ntile(2) OVER (PARTITION BY 2::bigint ORDER BY a DESC) FROM (SELECT DISTINCT a FROM p) x
SELECT p.a, count(*) OVER (PARTITION BY p.a, q.a) FROM p JOIN q ON p.a = q.a
SELECT id, lag(id) OVER (ORDER BY id), lag(id, 2) OVER (ORDER BY id DESC), lead(id) OVER (ORDER BY id DESC) FROM emp
SELECT id, row_number() OVER (ORDER BY id DESC), nth_value(id, 2) OVER (ORDER BY id ROWS 2 PRECEDING), first_value(id) OVER (ORDER BY id ROWS 2 PRECEDING) FROM emp
SELECT id, lead(id) OVER (ORDER BY id DESC), array_agg(id) OVER (ORDER BY id ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING) FROM emp
SELECT id, lag(id) OVER (ORDER BY id DESC) FROM (SELECT id FROM emp ORDER BY id LIMIT 6) x
