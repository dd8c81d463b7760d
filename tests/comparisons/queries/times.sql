SELECT hired + 30, hired - 1, 7 + hired, hired - date '2015-01-01', hired - '2015-01-01' FROM emp;
SELECT hired + interval '1 month', hired - interval '1 year', hired + interval '36 hours' FROM emp;
SELECT hired + time '10:30' FROM emp;
SELECT placed + interval '1 month 1 day', placed - interval '90 minutes', placed + took, placed + '1 day' FROM orders;
SELECT placed - timestamp '2024-01-01', shipped - placed, placed - date '2024-03-01' FROM orders;
SELECT age(placed, '2020-02-29'), age(date '2024-03-01', hired) FROM orders JOIN emp ON emp.id = emp_id;
SELECT extract(year FROM age(date '2024-06-01', hired)), extract(month FROM age(date '2024-06-01', hired)) FROM emp;
SELECT extract(year FROM hired), extract(quarter FROM hired), extract(month FROM hired), extract(day FROM hired), extract(doy FROM hired) FROM emp;
SELECT extract(dow FROM hired), extract(isodow FROM hired), extract(week FROM hired), extract(isoyear FROM hired) FROM emp;
-- differs in refusing: Parts of dates
SELECT extract(decade FROM hired), extract(century FROM hired), extract(millennium FROM hired) FROM emp;
SELECT extract(hour FROM placed), extract(minute FROM placed), extract(second FROM placed), extract(milliseconds FROM placed), extract(microseconds FROM placed) FROM orders;
SELECT extract(epoch FROM placed), extract(epoch FROM shipped), extract(epoch FROM placed::date) FROM orders;
SELECT extract(epoch FROM took), extract(day FROM took), extract(hour FROM took), extract(minute FROM took), extract(second FROM took) FROM orders;
SELECT extract(epoch FROM interval '1 year 2 months'), extract(year FROM interval '26 months'), extract(month FROM interval '26 months');
SELECT extract(epoch FROM shipped - placed) / 3600, date_part('day', shipped - placed) FROM orders;
SELECT date_part('year', placed), date_part('dow', placed), date_part('HOUR', shipped), date_part('days', placed) FROM orders;
SELECT extract(hour FROM due), extract(epoch FROM due), extract(second FROM due) FROM docs;
SELECT date_trunc('year', placed), date_trunc('quarter', placed), date_trunc('month', placed), date_trunc('week', placed), date_trunc('day', placed) FROM orders;
SELECT date_trunc('hour', shipped), date_trunc('minute', placed), date_trunc('second', placed), date_trunc('MONTH', shipped), date_trunc('milliseconds', placed) FROM orders;
SELECT date_trunc('month', hired), date_trunc('week', hired)::date FROM emp;
-- differs in refusing: Parts of dates
SELECT date_trunc('decade', placed), date_trunc('century', placed) FROM orders;
-- differs in refusing: Parts of dates
SELECT date_trunc('hour', took) FROM orders;
SELECT date_trunc('day', shipped, 'Asia/Tokyo') FROM orders;
-- differs in refusing: Dates
SELECT date_trunc('month', timestamp '9999-12-31 10:00'), date_trunc('year', timestamp '1500-06-01'), date_trunc('day', timestamp '1969-12-31 23:00');
SELECT (date_trunc('month', hired) + interval '1 month - 1 day')::date FROM emp;
SELECT (date_trunc('month', hired) + interval '1 month' - interval '1 day')::date FROM emp;
SELECT CAST(date_trunc('week', CAST(placed AS timestamp) + interval '1 day') AS date) + interval '-1 day' FROM orders;
SELECT date_bin('15 minutes', placed, timestamp '2001-01-01'), date_bin(interval '7 days', shipped, timestamptz '2001-01-01 00:00+00') FROM orders;
SELECT placed::date, placed::time, shipped::date, shipped::timestamp, placed::timestamptz, placed::text, shipped::text FROM orders;
SELECT date(placed), date(shipped) FROM orders;
SELECT placed::timestamp(0), placed::timestamp(3) FROM orders;
SELECT id FROM orders WHERE placed >= '2024-01-31' AND placed < '2024-03-10 03:00';
SELECT id FROM orders WHERE placed BETWEEN date '2024-01-01' AND date '2024-01-31';
SELECT id FROM orders WHERE placed::date IN ('2024-03-10', '2024-01-01');
SELECT id FROM orders WHERE placed < '9999-12-31' AND shipped > '0001-01-01';
SELECT id FROM orders WHERE shipped > '2024-03-10 02:00:00-05' AND shipped > placed;
SELECT id FROM emp WHERE hired < timestamp '2018-02-28 00:00:01' AND hired < timestamp '9999-01-01';
SELECT id FROM emp WHERE extract(year FROM hired) = 2020 OR extract(year FROM hired) IN (2015, 2016);
SELECT id FROM emp WHERE hired > current_date - interval '200 years' AND hired < now();
-- differs in refusing: Missing syntax
SELECT id FROM orders WHERE (placed, placed + interval '2 days') OVERLAPS (date '2024-01-02', date '2024-02-01');
SELECT id, took > interval '1 day', took = interval '1 month', took < '2 days', took >= interval '0' FROM orders;
SELECT id FROM orders WHERE shipped - placed > interval '30 hours';
SELECT id FROM orders WHERE shipped - placed BETWEEN interval '1 hour' AND interval '48 hours';
SELECT id FROM orders WHERE age(shipped, placed) > interval '45 days';
SELECT id FROM orders ORDER BY took, id;
SELECT DISTINCT ON (took) id FROM orders ORDER BY took, id;
SELECT array_agg(id ORDER BY took DESC, id), string_agg(id::text, ',' ORDER BY took, id) FROM orders;
SELECT id, rank() OVER (ORDER BY took), sum(qty) OVER (ORDER BY took DESC), lag(id) OVER (ORDER BY took, id) FROM orders;
SELECT id, count(*) OVER (ORDER BY placed::time), count(*) OVER (ORDER BY status::bytea RANGE BETWEEN CURRENT ROW AND UNBOUNDED FOLLOWING) AS later FROM orders;
SELECT id, rank() OVER (ORDER BY md5(status)::uuid) FROM orders;
-- differs in refusing: Intervals
SELECT count(*) OVER (ORDER BY took RANGE interval '1 day' PRECEDING) FROM orders;
-- differs in rows: Intervals
SELECT interval '1 day' = interval '24 hours', interval '1 month' > interval '40 days', greatest(interval '1 day', interval '30 hours');
SELECT took * 2, took / 4, -took, took + interval '1 hour', took - took, qty * interval '1 minute' FROM orders;
SELECT interval '1.5 days', interval '1 week', interval '2 years 3 mons', interval '90 seconds', interval '1.5 months', interval '100 ms';
SELECT interval '1' day, interval '3' month, interval '2' hour, interval '10' year;
SELECT interval '1 day 2:03:04', interval '-1 day +2 hours', interval '02:30', interval '1 hr 5 mins';
SELECT interval '3 days ago', interval '@ 1 minute', interval '1-2', interval '1d 2h';
SELECT interval 'P1Y2M3DT4H5M6S', 'PT90M'::interval;
SELECT (id || ' days')::interval, hired + (id || ' month')::interval FROM emp;
-- differs in refusing: Missing functions
SELECT justify_hours(interval '50 hours'), justify_days(interval '65 days'), justify_interval(interval '1 mon -1 hour');
SELECT make_date(2024, id, 15) FROM emp;
-- differs in refusing: Missing functions
SELECT make_timestamp(2024, 2, 29, 10, 30, 1.5), make_time(8, 15, 23.5);
SELECT make_interval(0, 1, 0, 2), make_interval(days => id, hours => 2) FROM emp;
SELECT due + interval '45 minutes', due - time '08:00', due > '09:00', due::text FROM docs;
SELECT to_char(placed, 'YYYY-MM-DD HH24:MI:SS.MS'), to_char(placed, 'Mon DD, YYYY HH12:MI AM'), to_char(placed, 'FMDay, FMMonth FMDDth') FROM orders;
SELECT to_char(hired, 'IYYY-"W"IW'), to_char(hired, 'YYYY"Q"Q'), to_char(hired, 'Day'), to_char(hired, 'DY D DDD WW W'), to_char(hired, 'YYYYMM')::int FROM emp;
SELECT to_char(took, 'HH24:MI:SS') FROM orders;
SELECT to_date('31/01/2024', 'DD/MM/YYYY'), to_date('20240229', 'YYYYMMDD'), to_date('Mar 2024', 'Mon YYYY'), to_timestamp('2024-03-10 2:30 PM', 'YYYY-MM-DD HH:MI AM');
SELECT to_timestamp(1700000000), to_timestamp(1700000000.5), to_timestamp(-1), timestamp 'epoch' + 86400 * interval '1 second';
SELECT '2024-03-10T08:30:00Z'::timestamptz, '2024-03-10 08:30+05:30'::timestamptz, '2024-03-10 08:30:00 America/New_York'::timestamptz, '2024-03-10 08:30:00+02'::timestamp;
SELECT '2024-3-5'::date, '20240305'::date, '2024-03-05 10:00'::date, '2024-03-05 10:00'::timestamp, '10:00 PM'::time;
-- differs in refusing: Dates
SELECT '2024/03/05'::date;
-- differs in refusing: Dates
SELECT 'March 5, 2024'::date, '03/05/2024'::date;
-- differs in refusing: Dates
SELECT 'today'::date = current_date, 'yesterday'::date < current_date;
-- differs in refusing: Dates
SELECT 'infinity'::date > hired FROM emp;
SELECT shipped AT TIME ZONE 'America/New_York', placed AT TIME ZONE 'Asia/Kolkata', placed AT TIME ZONE 'UTC' AT TIME ZONE 'Europe/Berlin' FROM orders;
SELECT timezone('UTC', shipped), shipped AT TIME ZONE 'EST', shipped AT TIME ZONE '+02', (shipped AT TIME ZONE 'Australia/Sydney')::date FROM orders;
-- differs in refusing: Parts of dates
SELECT shipped AT TIME ZONE 'PST', shipped AT TIME ZONE interval '-08:00' FROM orders;
SET LOCAL TimeZone = 'America/New_York'; SELECT shipped, shipped::date, shipped::timestamp, placed::timestamptz, extract(hour FROM shipped), date_trunc('day', shipped) FROM orders;
SET LOCAL TimeZone = 'America/New_York'; SELECT shipped + interval '1 day', shipped + interval '24 hours', shipped - interval '1 month', shipped - placed FROM orders;
SET LOCAL TimeZone = 'Asia/Kolkata'; SELECT id, shipped >= date '2024-01-01', shipped < '2024-01-02 14:00', shipped > placed, to_char(shipped, 'HH24:MI TZ OF') FROM orders;
-- differs in refusing: Parts of dates
SET LOCAL TimeZone = 'Europe/Berlin'; SELECT extract(timezone FROM shipped), extract(timezone_hour FROM shipped) FROM orders;
SET LOCAL TimeZone = 'Europe/Berlin'; SELECT date_trunc('month', hired), extract(epoch FROM date_trunc('day', hired)) FROM emp;
SET LOCAL TimeZone = 'Europe/Berlin'; SELECT * FROM generate_series(timestamptz '2024-03-30', timestamptz '2024-04-01', interval '1 day');
SELECT * FROM generate_series(timestamp '2024-01-31', timestamp '2024-05-01', interval '1 month');
SELECT * FROM generate_series(date '2024-01-01', date '2024-01-02', interval '12 hours');
SELECT generate_series(min(hired), max(hired), interval '3 years')::date FROM emp;
SELECT now() = current_timestamp, current_date = now()::date, localtimestamp = now()::timestamp, now() - now();
-- differs in refusing: Missing functions
SELECT pg_typeof(current_date - 1)::text, pg_typeof(now() - interval '1 day')::text, pg_typeof(localtime)::text;
SELECT coalesce(shipped, placed), CASE WHEN qty > 2 THEN placed::date ELSE placed END, least(placed, date '2024-02-01') FROM orders;
-- differs in refusing: Missing functions
SELECT isfinite(hired) FROM emp;
SELECT id, placed = placed::timestamp(0) AS is_whole, placed > timestamp(0) '2024-01-31 23:59:59' AS is_later FROM orders;
SELECT '2024-01-01 10:00:00.9996'::timestamp(3), '2024-01-01 10:00:00.5+02'::timestamptz(0);
SET LOCAL TimeZone = 2; SELECT to_char(shipped, 'HH24:MI') FROM orders;
SET LOCAL timezone = 'America/New_York'; SELECT date_bin('1 day', t, '2020-01-01'), date_bin('1 day', t, date '2020-01-01'), date_bin('1 day', t, timestamp '2020-01-01 06:00'), date_bin('15 minutes', t::timestamp, '2020-01-01 00:05') FROM (VALUES (timestamptz '2024-01-15 12:00')) AS v (t)
SET LOCAL timezone = 'Africa/Monrovia'; SELECT t, t::text, t::text::timestamptz = t, timestamptz '1900-01-01 00:00:00.5+00:19:32' FROM (VALUES (timestamptz '1971-01-01 00:00+00'), (timestamptz '2024-01-01 00:00+05:30')) AS v (t)
SELECT generate_series(timestamp '2024-01-30', timestamp '2024-02-02', '36 hours')
SELECT id, day FROM orders, generate_series(placed, placed + interval '2 days', '1 day') AS day
SET LOCAL TIME ZONE 'Asia/Tokyo'; SELECT * FROM (VALUES ('2024-01-01 09:00'), (NULL), ('2024-06-01 12:00+00'::timestamptz), ('2025-01-01')) AS t (at)
WITH t AS (VALUES (timestamp '2024-01-01 09:00', 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'::uuid, '{1}'::int[], 1.5::numeric(2,1)), ('2400-01-01', '00000000-0000-0000-0000-000000000001', '{2,3}', 2)) SELECT * FROM t
INSERT INTO dept (name) VALUES (1::text), ('x'); INSERT INTO dept (name) VALUES ('2024-01-01'::date), ('soon'); SELECT name FROM dept
SELECT date_trunc('day', placed, 'Asia/Tokyo'), date_trunc('day', shipped, 'Asia/Tokyo') FROM orders;
SELECT date_part('sec', placed), date_part('s', placed), date_part('ms', placed), date_part('msec', placed) FROM orders;
SELECT to_char(hired, 'TMMonth TMDay DD YYYY') FROM emp;
-- differs in refusing: to_char
SELECT to_char(date '2020-01-02', 'YYYY AD');
