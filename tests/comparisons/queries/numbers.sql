SELECT i / 2, i % 3, -i / 2, mod(i, 4), b / 2, b % -4 FROM nums;
SELECT div(i, 2), div(n, 2) FROM nums;
SELECT i / 2.0, i * 1.5, i + 0.25, i::float8 / 3 FROM nums;
SELECT n + 1, n - i, n * n, n * 2, -n, n % 2 FROM nums;
SELECT n / 3, 1 / nullif(n, 0), n / 0.7 FROM nums;
SELECT salary * 1.1, salary * 0.075, salary + 0.1 FROM emp;
SELECT round(salary * 1.1, 2), round(salary * 0.01, 2) FROM emp;
SELECT id FROM orders WHERE price = 19.99;
SELECT id FROM orders WHERE price * 3 = 59.97;
SELECT id FROM orders WHERE price + 0.01 = 20;
SELECT id FROM orders WHERE price IN (1.005, 5.555) OR price BETWEEN 0.12 AND 0.125;
SELECT id FROM orders WHERE weight = 0.1;
SELECT id FROM emp WHERE bonus > 24.5 AND bonus <> 150.0;
-- differs in rows: Literals
SELECT 0.1 + 0.2 = 0.3;
SELECT 1.10, 1e3, 1.5e-3, .5, 100.0 / 3;
SELECT 12345678901234567890, 9223372036854775807, -9223372036854775808;
SELECT 123456789012345678901234567890 + 1;
SELECT round(n), round(n, 2), round(n, -2), trunc(n), trunc(n, 1), ceil(n), floor(n) FROM nums;
SELECT ceiling(n), ceiling(f) FROM nums;
-- differs in rows: Floats
SELECT round(f), trunc(f), ceil(f), floor(f) FROM nums;
-- differs in rows: Literals
SELECT round(2.5), round(-0.5), round(1.005, 2), round(2.675, 2), round(1234.5, -1);
SELECT round(price, 2), round(price::numeric, 1), round(weight::numeric, 1) FROM orders;
SELECT round(i), round(i, 1), round(b, -1), ceil(i), floor(i / 2), trunc(i) FROM nums;
SELECT round(i) / 2, floor(i) / 2, ceil(b) / 2 FROM nums;
SELECT n::int, n::bigint, n::float8, n::numeric(6,1), n::text FROM nums;
-- differs in rows: Floats
SELECT f::int, f::bigint, f::numeric(6,0), f::real, f::text FROM nums;
SELECT 2.5::int, 3.5::int, (-2.5)::int, 0.49::int;
SELECT abs(i), abs(n), abs(f), @ i FROM nums;
SELECT sign(i), sign(n), sign(f) FROM nums;
SELECT power(i, 2), power(2, i), i ^ 2, power(f, 3), power(n, 2), pow(2, 0.5) FROM nums WHERE i < 100;
SELECT power(2, 10) / 3, power(10, -2), power(2, 64), 2 ^ 3 ^ 2, -2 ^ 2;
SELECT sqrt(abs(i)), sqrt(abs(n)), cbrt(f), exp(f), |/ 16.0 FROM nums;
SELECT ln(i), log(i), log10(i), log(2, i), ln(n), log(n) FROM nums WHERE i > 0;
SELECT pi(), degrees(f), radians(i), sin(f), cos(f), tan(f), atan(f), atan2(f, 2), tanh(f) FROM nums;
SELECT 6371 * acos(sin(radians(52.5)) * sin(radians(48.9)) + cos(radians(52.5)) * cos(radians(48.9)) * cos(radians(11.1)));
-- differs in types: Mixed types
SELECT gcd(i, 21), lcm(i, 4), factorial(5) FROM nums;
SELECT width_bucket(salary, 0, 10000, 4), width_bucket(rating, 1, 4.5, 7) FROM emp;
SELECT floor(salary / 1000) * 1000 AS bin, count(*) FROM emp GROUP BY 1;
SELECT i & 3, i | 8, i # 5, i << 2, i >> 1 FROM nums;
-- differs in refusing: Missing syntax
SELECT ~i FROM nums;
SELECT 2 + 3 * 4 - 10 / 3 % 2, -2 * -3, 1 - -1, (1 + 2) * 3;
SELECT qty + qty FROM orders WHERE qty < 100;
SELECT qty * 2, qty * 1000 FROM orders;
-- differs in types: Floats
SELECT weight * 2, weight + price, weight / qty, weight::float8 FROM orders;
SELECT 1e308::float8, 1e-7::float8, 123456789012345678::float8, 1.0::float8 / 3, 100000::real, 1234567::real;
SELECT 'NaN'::float8 = 'NaN', 'NaN'::float8 > 1e308, 'Infinity'::float8 + 1, '-inf'::float8, 0::float8 = -0::float8;
-- differs in refusing: numeric
SELECT 'NaN'::numeric;
SELECT 1::numeric / 3, 2::numeric / 3 * 3, 10::numeric / 4;
-- differs in rows: numeric
SELECT 1::numeric / 3000000000000;
-- differs in rows: numeric
SELECT 0.000000000001234::numeric;
-- differs in rows: numeric
SELECT 5::numeric::text, 2.50::numeric || '';
-- differs in refusing: numeric
SELECT b::numeric * b * b FROM nums;
SELECT i::numeric * 100 / 7 * 3 / 11 FROM nums;
SELECT salary * price * qty * budget FROM emp, orders, dept WHERE emp.id = emp_id AND dept.id = dept_id;
SELECT '12'::int + 1, ' 12 '::int, '+5'::int, '1e2'::float8, ' 1.50 '::numeric(5,2), '1e2'::numeric(5,0);
SELECT i + '1', n * '2', f / '4', i = '7', i < '10', n > '10', '10' > i FROM nums;
SELECT i FROM nums WHERE i IN ('7', '100') OR i BETWEEN '-10' AND '0';
SELECT 't'::boolean, 'no'::boolean, 'ON'::boolean, ' 0 '::boolean, 2::boolean, true::text, false::int;
SELECT CAST(i AS text), CAST(i AS double precision), CAST(i AS decimal(5,1)), CAST(i AS smallint), CAST(i AS real) FROM nums;
-- differs in refusing: Missing functions
SELECT int4(2.6), float8(i), text(i) FROM nums;
SELECT to_char(salary, '999,999.99'), to_char(salary, 'FM999990.00'), to_char(bonus, '0000'), to_char(bonus, 'S999') FROM emp;
SELECT to_char(salary, 'FM$999,999.00'), to_char(rating, '990.0%'), to_char(123456, '999') FROM emp;
-- differs in refusing: Missing functions
SELECT to_number('1,234.50', '9,999.99');
-- differs in refusing: Missing functions
SELECT scale(1.230), trim_scale(1.230);
SELECT random() BETWEEN 0 AND 1, count(DISTINCT random()) FROM emp;
SELECT pg_typeof(i + b)::text, pg_typeof(i * n)::text, pg_typeof(n * f)::text, pg_typeof(i / i)::text FROM nums WHERE i = 7;
SELECT * FROM generate_series(10, 1, -4);
SELECT * FROM generate_series(1, 0);
-- differs in refusing: Missing functions
SELECT * FROM generate_series(0, 1, 0.25);
SELECT generate_series(1, 3), generate_series(1, 2);
-- differs in refusing: Missing syntax
SELECT g, n FROM generate_series(5, 7) WITH ORDINALITY AS t (g, n);
SELECT round(CASE WHEN i = 0 THEN 0 ELSE n END, 2) FROM nums;
SELECT round(x, 2) FROM (SELECT 0 AS x UNION ALL SELECT n FROM nums) t;
SELECT avg(CASE WHEN i = 0 THEN 0 ELSE n END), sum(CASE WHEN i = 0 THEN i ELSE f END), sum(CASE WHEN i = 0 THEN b ELSE f END) FROM nums;
SELECT (CASE WHEN i = 0 THEN 0 ELSE n END) / 3 FROM nums;
SELECT x * 2, -x, x / 2 FROM (SELECT i AS x FROM nums UNION ALL SELECT f FROM nums) t;
CREATE TABLE ids (n numeric(20,0)); INSERT INTO ids VALUES (12345678901234567), (12345678901234568); DELETE FROM ids WHERE n = '12345678901234567'; SELECT n FROM ids
SELECT n::text, n IN ('12345678901234567', '1.5'), n BETWEEN '12345678901234568' AND '12345678901234569', CASE n WHEN '12345678901234567' THEN 1 END, nullif(n, '12345678901234567')::text, (n + '1')::text, n = ANY ('{12345678901234567, 1.5, NULL}') FROM (VALUES (12345678901234567::numeric(20,0)), (12345678901234568)) AS t (n)
SELECT coalesce(NULL::numeric(20,0), '12345678901234567')::text, (CASE WHEN false THEN 1::numeric(3,0) ELSE '12345678901234567' END)::text AS chosen
SELECT 1.5::numeric(2,1) = '1.50', 1.5::numeric(2,1) < '1.5000000000000000001', 1.5::numeric(2,1) = '15e-1', 0::numeric(2,1) = ' -0 ', 3::numeric(2,1) / '2'
SELECT 1.5::numeric(2,1) = '1.5x'
SELECT 1.5::numeric(2,1) = ''
SELECT 12345678901234567890123 = 12345678901234567890124, (12345678901234567890123 + 1)::text, (-12345678901234567890123)::text, (-10000000000000000001)::text, (-9223372036854775808)::text
SELECT 10x
SELECT i FROM nums ORDER BY 1DESC
SELECT 10L
SELECT 1.5e
SELECT 1"a", 2 b, 1e2::int AS c
SELECT n, round(x) IN (0, 2, 3, 4, 5), round(x) NOT IN (0, 2, 3, 4, 5), round(x)::real IN (0, 2, 3, 4, NULL), round(x) IN ('-0', 2, 3, 4, 5), round(x) IN (-round(x), 2, 3, 4, 5) FROM (VALUES (1, -0.2::float8), (2, 0.2), (3, 1.2), (4, NULL), (5, -0.1), (6, 'NaN')) AS t (n, x)
SELECT n, round(x) = ANY (ARRAY[0, 2, 3, 4, 5]), CASE round(x) WHEN 0 THEN 'none' WHEN 1 THEN 'one' ELSE 'other' END, nullif(round(x), 0), round(x) BETWEEN 0 AND 1, round(x) IS DISTINCT FROM 0 FROM (VALUES (1, -0.2::float8), (2, 0.2), (3, 1.2), (4, NULL), (5, -0.1), (6, 'NaN')) AS t (n, x)
SELECT count(DISTINCT round(x)), count(DISTINCT round(x)::real), cardinality(array_agg(DISTINCT round(x) ORDER BY round(x))), avg(DISTINCT round(x)) FILTER (WHERE n < 6) FROM (VALUES (1, -0.2::float8), (2, 0.2), (3, 1.2), (4, NULL), (5, -0.1), (6, 'NaN')) AS t (n, x)
SELECT n % 2 = 5, count(DISTINCT round(x)), count(DISTINCT n) FROM (VALUES (1, -0.2::float8), (2, 0.2), (3, 1.2), (4, NULL), (5, -0.1), (6, 'NaN')) AS t (n, x) GROUP BY 1
SELECT n, -x = x, -x > 0 FROM (VALUES (1, -0.2::float8), (2, 0.2), (3, 1.2), (4, NULL), (5, -0.1), (6, 'NaN')) AS t (n, x) ORDER BY -x, n
SELECT n FROM (VALUES (1, -0.2::float8), (2, 0.2), (3, 1.2), (4, NULL), (5, -0.1), (6, 'NaN')) AS t (n, x) WHERE round(x) NOT IN (SELECT 0::float8) OR round(x) IN (SELECT -round(x) FROM (VALUES (1, -0.2::float8), (2, 0.2), (3, 1.2), (4, NULL), (5, -0.1), (6, 'NaN')) AS t (n, x) WHERE n = 2)
SELECT n, n IN (1, NULL::int + 1, 3, 4) OR n IN (1, 5, 7, 8), n NOT IN (1, nullif(1, 1), 3, 4) AND n IN (1, 5, 7, 8), n IN (1, nullif(1, 1), 3, 4) AND n IN (1, 5, 7, 8) FROM (VALUES (1, -0.2::float8), (2, 0.2), (3, 1.2), (4, NULL), (5, -0.1), (6, 'NaN')) AS t (n, x)
