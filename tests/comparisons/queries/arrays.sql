SELECT * FROM docs;
SELECT ARRAY[1, 2, NULL], ARRAY['a', 'b c', ''], ARRAY[1.5, 2], ARRAY[]::integer[], ARRAY[date '2024-01-01'];
SELECT marks[1], marks[3], marks[9], tags[2] FROM docs;
SELECT marks[0], marks[-1] FROM docs;
SELECT marks[1:2], marks[2:9], marks[3:1] FROM docs;
SELECT marks[2:], marks[:2] FROM docs;
SELECT marks[0:1], marks[-2:2], marks[1:-1] FROM docs;
SELECT tags[array_length(tags, 1)], tags[id] FROM docs;
SELECT array_length(marks, 1), array_upper(marks, 1), array_lower(marks, 1), array_ndims(marks) FROM docs;
SELECT cardinality(marks), cardinality(marks) - 1 FROM docs;
SELECT 'green' = ANY (tags), 'red' = ANY (tags), 'red' <> ALL (tags) FROM docs;
SELECT 2 < ANY (marks), 0 < ALL (marks), 5 = ALL (marks), 5 <> ANY (marks) FROM docs;
SELECT id FROM docs WHERE NOT ('red' = ANY (tags));
SELECT id FROM emp WHERE id = ANY (ARRAY[1, 3, NULL]) OR name = ANY ('{Eve,Gus}');
SELECT id, bonus = ANY ('{0,25}'), bonus > ALL ('{3,100}'), hired = ANY ('{2015-01-31}') FROM emp;
SELECT id FROM emp WHERE id = ANY (ARRAY(SELECT emp_id FROM orders));
SELECT tags @> ARRAY['green'], tags <@ ARRAY['red', 'green', 'x'], tags && ARRAY['red', 'z'] FROM docs;
SELECT tags @> '{green}', marks && '{1,9}' FROM docs;
-- differs in rows: Arrays
SELECT marks @> ARRAY[NULL]::integer[], marks && ARRAY[NULL]::integer[] FROM docs;
SELECT marks || 9, 0 || marks, marks || ARRAY[7, 8], marks || marks FROM docs;
SELECT array_append(tags, 'z'), array_prepend('z', tags), array_cat(tags, ARRAY['y']) FROM docs;
SELECT array_remove(tags, 'green'), array_replace(marks, 5, 6) FROM docs;
SELECT array_remove(tags, NULL), array_replace(marks, NULL, 0) FROM docs;
SELECT array_position(tags, 'green'), array_positions(tags, 'green'), array_position(marks, NULL) FROM docs;
SELECT array_to_string(tags, ','), array_to_string(marks, '-', '?') FROM docs;
SELECT array_to_string(ARRAY[1.5::float8, 2], ','), array_to_string(ARRAY[timestamp '2024-01-01 10:00'], ',');
SELECT marks = ARRAY[3, 1, 2], marks <> '{}', marks < ARRAY[4], marks IS NULL FROM docs;
SELECT id FROM docs ORDER BY marks, id;
SELECT tags, count(*) FROM docs GROUP BY tags;
SELECT marks::text, marks::text[], marks::float8[], '{1, 2}'::int[], coalesce(tags, '{}') FROM docs;
SELECT id, unnest(tags) FROM docs;
SELECT id, unnest(tags), unnest(marks) FROM docs;
SELECT tag, count(*) FROM docs, unnest(tags) AS tag GROUP BY tag;
SELECT d.id, t.tag FROM docs d LEFT JOIN LATERAL unnest(d.tags) AS t (tag) ON true;
-- differs in refusing: Missing syntax
SELECT d.id, t.tag, t.n FROM docs d, unnest(d.tags) WITH ORDINALITY AS t (tag, n);
-- differs in refusing: Missing syntax
SELECT * FROM unnest(ARRAY['a', 'b']) WITH ORDINALITY;
SELECT * FROM unnest(ARRAY[1, 2, 3], ARRAY['a', 'b']) AS t (n, s);
SELECT id, (SELECT sum(m) FROM unnest(marks) AS m) FROM docs;
SELECT id FROM docs WHERE EXISTS (SELECT 1 FROM unnest(tags) t WHERE t LIKE 'g%');
SELECT id, ARRAY(SELECT DISTINCT m FROM unnest(marks) m ORDER BY m) FROM docs;
SELECT trim(unnest(string_to_array(note, ','))) FROM orders WHERE id = 101;
SELECT id, generate_subscripts(tags, 1) FROM docs;
-- differs in refusing: Missing functions
SELECT array_fill(0, ARRAY[3]), trim_array(ARRAY[1, 2, 3], 1);
-- differs in types: Missing types
SELECT ARRAY[[1, 2], [3, 4]], (ARRAY[[1, 2], [3, 4]])[2][1];
SELECT max(marks), min(tags) FROM docs;
-- differs in types: Missing types
SELECT ROW(1, 'a b', NULL), (id, name) FROM dept;
-- differs in refusing: Missing syntax
SELECT d FROM dept d;
SELECT id FROM docs WHERE key = 'A0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11';
SELECT key IS DISTINCT FROM 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11', key IS NOT DISTINCT FROM '00000000-0000-0000-0000-000000000001' FROM docs;
SELECT key IN ('a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11', '00000000-0000-0000-0000-000000000002'), key BETWEEN '00000000-0000-0000-0000-000000000000' AND 'b0000000-0000-0000-0000-000000000000' FROM docs;
SELECT coalesce(key, '00000000-0000-0000-0000-000000000000'), nullif(key, '00000000-0000-0000-0000-000000000001') FROM docs;
SELECT CASE key WHEN '00000000-0000-0000-0000-000000000001' THEN 1 END, CASE WHEN id = 3 THEN '00000000-0000-0000-0000-000000000003' ELSE key END FROM docs;
SELECT key = ANY ('{a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11}'), key = ANY (ARRAY['a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11']::uuid[]) FROM docs;
SELECT key::text, 'k' || key, concat(key), left(key::text, 8) FROM docs;
SELECT key FROM docs ORDER BY key DESC;
SELECT count(DISTINCT key), array_agg(key ORDER BY id) FROM docs;
-- differs in refusing: Mixed types
SELECT key FROM docs UNION SELECT '00000000-0000-0000-0000-000000000001';
SELECT md5('a')::uuid, '{a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11}'::uuid;
SELECT length(gen_random_uuid()::text), count(DISTINCT gen_random_uuid()) FROM emp;
-- differs in refusing: Missing types
SELECT '{"a": 1}'::json ->> 'a';
SELECT unnest(a), unnest(a::int[]) FROM (SELECT ARRAY[1.4, 2.6]::float8[] AS a) AS t
SELECT * FROM unnest(ARRAY[1.4, 2.6]::float8[], ARRAY[1.4, 2.6]::float8[]::int[]) AS t (x, y)
SELECT unnest(ARRAY(SELECT 1)), unnest(ARRAY(SELECT 2))
SELECT ARRAY[1] || NULL, NULL || ARRAY[1], ARRAY[1] || NULL::int
SELECT k FROM (VALUES (1, ARRAY[1,NULL]::bigint[]), (2, ARRAY[1,2]::bigint[]), (3, ARRAY[NULL]::bigint[]), (4, ARRAY[0]::bigint[]), (5, NULL), (6, '{}'::bigint[]), (7, ARRAY[1]::bigint[])) t (k, v) ORDER BY v NULLS FIRST
SELECT k FROM (VALUES (1, ARRAY[1,NULL]::bigint[]), (2, ARRAY[1,2]::bigint[]), (3, ARRAY[NULL]::bigint[]), (4, ARRAY[0]::bigint[]), (5, NULL), (6, '{}'::bigint[]), (7, ARRAY[1]::bigint[])) t (k, v) ORDER BY v DESC NULLS LAST LIMIT 3
SELECT k, v < '{1,3}', v >= '{1,NULL}', v BETWEEN '{1}' AND '{2}' FROM (VALUES (1, ARRAY[1,NULL]::bigint[]), (2, ARRAY[1,2]::bigint[]), (3, ARRAY[NULL]::bigint[]), (4, ARRAY[0]::bigint[]), (5, NULL), (6, '{}'::bigint[]), (7, ARRAY[1]::bigint[])) t (k, v)
SELECT k, rank() OVER (ORDER BY v NULLS FIRST), count(*) OVER (ORDER BY v DESC NULLS LAST) FROM (VALUES (1, ARRAY[1,NULL]::bigint[]), (2, ARRAY[1,2]::bigint[]), (3, ARRAY[NULL]::bigint[]), (4, ARRAY[0]::bigint[]), (5, NULL), (6, '{}'::bigint[]), (7, ARRAY[1]::bigint[])) t (k, v)
SELECT array_agg(k ORDER BY v NULLS FIRST) FROM (VALUES (1, ARRAY[1,NULL]::bigint[]), (2, ARRAY[1,2]::bigint[]), (3, ARRAY[NULL]::bigint[]), (4, ARRAY[0]::bigint[]), (5, NULL), (6, '{}'::bigint[]), (7, ARRAY[1]::bigint[])) t (k, v)
SELECT DISTINCT ON (v) k FROM (VALUES (1, ARRAY[1,NULL]::bigint[]), (2, ARRAY[1,2]::bigint[]), (3, ARRAY[NULL]::bigint[]), (4, ARRAY[0]::bigint[]), (5, NULL), (6, '{}'::bigint[]), (7, ARRAY[1]::bigint[])) t (k, v) ORDER BY v NULLS FIRST, k
SELECT ARRAY['a', NULL] > ARRAY['a', 'b'], ARRAY[1.5, 2] < ARRAY[1.55], ARRAY[1]::bigint[] < NULL
SELECT k FROM (SELECT k, ROW(v[2], k) AS r FROM (VALUES (1, ARRAY[1,NULL]::bigint[]), (2, ARRAY[1,2]::bigint[]), (3, ARRAY[NULL]::bigint[]), (4, ARRAY[0]::bigint[]), (5, NULL), (6, '{}'::bigint[]), (7, ARRAY[1]::bigint[])) t (k, v)) x ORDER BY r NULLS FIRST LIMIT 3
-- differs in rows: Arrays
SELECT greatest('{1,NULL}'::bigint[], '{1,3}'::bigint[])
