SELECT length(note), char_length(note), octet_length(note), bit_length(note) FROM orders;
SELECT upper(name), lower(name) FROM emp WHERE id <> 3;
SELECT upper('é'), lower('Ü');
SELECT initcap('hello wORLD o''neil foo_bar x1y');
SELECT trim(note), ltrim(note), rtrim(note), btrim(note, ' 5w') FROM orders;
SELECT trim(BOTH 'x' FROM 'xxaxx'), trim(LEADING '0' FROM '00120'), trim(TRAILING 'ab' FROM 'cabba');
-- differs in refusing: Missing syntax
SELECT trim(LEADING FROM '  a '), trim(BOTH FROM '  a ');
SELECT substring(name FROM 2 FOR 3), substring(name, 3), substr(name, 0, 3), substr(name, -2, 5), substring(name FOR 2) FROM emp;
SELECT substring(note FROM '[0-9]+'), substring(note FROM '@(.*)$'), substring(note, '(\w+) (\w+)') FROM orders WHERE id <> 106;
SELECT left(name, 2), right(name, 2), left(name, -1), right(name, -1), left(name, 0) FROM emp;
SELECT lpad(id::text, 4, '0'), rpad(name, 5, '.-'), lpad(name, 2), lpad(name, 6, '') FROM emp;
SELECT position('o' IN name), strpos(name, 'n'), strpos(name, '') FROM emp;
SELECT replace(note, ' ', '_'), replace(note, '', 'x'), translate(note, 'aeo', 'AE'), reverse(note) FROM orders;
SELECT repeat('ab', 3), repeat('ab', 0), repeat('ab', -1);
SELECT split_part(note, '-', 2), split_part(note, ' ', -1), split_part(note, '', 1), split_part(note, '@', 5) FROM orders;
SELECT overlay(name PLACING '**' FROM 2 FOR 1), overlay(name PLACING 'xy' FROM 2) FROM emp;
-- differs in rows: Mixed types
SELECT ascii(name), chr(65 + id), ascii(''), to_hex(id * 100), to_hex(-id) FROM emp;
SELECT starts_with(name, 'D'), name ^@ 'A' FROM emp;
SELECT md5(name) FROM emp;
SELECT encode(sha256('abc'), 'hex'), encode('abc', 'base64'), encode('ab', 'base64'), decode('YWI=', 'base64'), decode('00ff', 'hex');
-- differs in refusing: Missing functions
SELECT length(body), octet_length(body), encode(body, 'hex') FROM docs;
SELECT body || '\x01'::bytea, body = 'abc', body = '\x00ff10' FROM docs;
-- differs in refusing: Missing functions
SELECT convert_from('\x616263'::bytea, 'UTF8'), convert_to('é', 'UTF8');
SELECT name || ' #' || id, id || ':' || salary, 'on ' || hired, 'is ' || active FROM emp;
SELECT 'r' || rating, 'x' || (rating * 2) FROM emp;
SELECT 'at ' || placed, 'at ' || shipped, 'for ' || took FROM orders;
SELECT concat(id, '/', rating * 2, '/', hired, '/', salary) FROM emp;
SELECT concat(active), concat_ws(',', active, id) FROM emp;
SELECT concat(placed, ' ', took), concat_ws('|', shipped, weight) FROM orders;
SELECT concat_ws(NULL, 'a', 'b'), concat(NULL), concat_ws(',', NULL, NULL);
SELECT format('%s earns %s', name, salary), format('%L, %I', bonus, name) FROM emp;
-- differs in refusing: Missing functions
SELECT format('%2$s %1$s', 'a', 'b'), format('%5s|%-5s|', 'a', 'b');
-- differs in refusing: Missing functions
SELECT quote_nullable(note), quote_literal(id) FROM orders;
SELECT name LIKE 'A%', name LIKE '_o_', name ILIKE 'B%', name NOT LIKE '%n%', name NOT ILIKE '%E%', name LIKE 'Cl_o' FROM emp;
SELECT note LIKE '%\%%', note LIKE '%!_%' ESCAPE '!', note LIKE '', note ~~ 'r%', note !~~* 'R%' FROM orders;
SELECT id FROM emp WHERE name LIKE ANY (ARRAY['A%', '%n']);
SELECT id FROM emp WHERE name NOT ILIKE ALL (ARRAY['a%', '%N']);
SELECT name SIMILAR TO '(A|E)%', name SIMILAR TO '_o_', name NOT SIMILAR TO '%[0-9n]+', name SIMILAR TO 'd' FROM emp;
SELECT 'a.c' SIMILAR TO 'a.c', 'abc' SIMILAR TO 'a.c', 'abc' SIMILAR TO 'b';
SELECT name ~ '^[A-D]', name ~* '^b', name !~ 'a$', name !~* 'N', name ~ '^(Ada|Eve)$', name ~* '^ada$' FROM emp;
SELECT note ~ '\d{4}', note ~ '[[:space:]]{2}', note ~* '^a_example', note ~ 'f_n' FROM orders;
SELECT note ~ '\mtwo\M', note ~ '\ygift\y' FROM orders;
-- differs in refusing: Regular expressions
SELECT 'abab' ~ '(ab)\1', 'ab' ~ 'a(?=b)';
SELECT E'a\nb' ~ 'a.b', E'a\nb' LIKE 'a_b', E'a\nb' ~ '^b';
SELECT regexp_replace(note, '\s+', ' '), regexp_replace(note, '[aeiou]', '', 'g'), regexp_replace(note, 'R', 'x', 'gi') FROM orders;
SELECT regexp_replace(note, '(\w+)@(\w+)', '\2 at \1'), regexp_replace(note, '^ref-(\d+).*$', '\1') FROM orders;
SELECT regexp_replace('abc', 'b', '[\&]'), regexp_replace('5', '(\d)', '$\1'), regexp_replace('ab', '(a)', '\1x'), regexp_replace('a', 'a', '$1');
SELECT regexp_match(note, '(\d+)-(\d+)'), (regexp_match(note, '[a-z]+'))[1] FROM orders;
SELECT regexp_match('ac', '(a)(b)?(c)');
SELECT regexp_matches('a1b22', '\d+', 'g');
SELECT regexp_like(name, '^a', 'i'), regexp_count(name, '[aeiou]'), regexp_instr(name, 'n') FROM emp;
SELECT regexp_substr(note, '[0-9]+') FROM orders;
SELECT regexp_split_to_array(note, '\s+') FROM orders;
SELECT id, regexp_split_to_table(note, ',\s*') FROM orders;
SELECT w FROM regexp_split_to_table('a b c', ' ') AS w;
SELECT string_to_array(note, ' '), string_to_array('a,,b', ',', ''), string_to_array('abc', NULL), string_to_array('abc', '') FROM orders;
SELECT string_to_table('a,b', ',');
SELECT 'a' < 'B', 'a' = 'a ', 'abc' < 'abd', '' < 'a', '10' < '9';
SELECT E'a\tb\\', 'it''s', $$dollar 'quoted'$$, U&'\00e9', 'back\slash';
-- differs in types: Text
SELECT 'abcdef'::varchar(3), 12345::varchar(2), 'abc'::char;
-- differs in rows, types: Text
SELECT 'a'::char(3), 'a'::char(3) = 'a  ';
SELECT status FROM orders WHERE status IN ('paid', 'open') AND note <> '';
SELECT name FROM emp WHERE name BETWEEN 'B' AND 'F';
SELECT concat(placed, '/', shipped, '/', weight, '/', took, '/', price, NULL) FROM orders;
SELECT regexp_like(name, 'A', NULL), regexp_like(name, 'A', CASE WHEN active THEN 'i' END) FROM emp;
SELECT regexp_like('a', 'a', 'g');
SELECT regexp_match('a', 'a', 'g');
SELECT regexp_split_to_array('a', 'a', 'g');
SELECT regexp_count('a', 'a', 1, 'g');
SELECT regexp_count(note, '\y[a-z]'), regexp_count(note, 'e*'), regexp_count(note, '^.', 2), regexp_count(note, 'R', 1, 'i'), regexp_count(note, '', 100), regexp_count(note, 'e', NULL) FROM orders;
SELECT regexp_instr(note, '\M'), regexp_instr(note, '\w+', 3), regexp_instr(note, '\w+', 1, 2), regexp_instr(note, '\w+', 1, 2, 1), regexp_instr(note, '(E)(.)|(x)', 1, 1, 0, 'i', 2), regexp_instr(note, 'e', 1, 1, 0, '', 1), regexp_instr(note, 'e', 1, 1, 0, '', 2) FROM orders;
SELECT regexp_substr(note, '\w+', 3), regexp_substr(note, '\w+', 1, 2), regexp_substr(note, '(E)(.)', 1, 1, 'i', 2), regexp_substr(note, '(e)', 1, 1, '', 5), regexp_substr(note, '$', 11) FROM orders;
SELECT regexp_replace(note, 'e*', '_', 'g'), regexp_replace(note, '\w+', '_', 3), regexp_replace(note, '\w+', '_', 1, 2), regexp_replace(note, '\w', '_', 4, 0), regexp_replace(note, 'E', '_', 1, 2, 'gi') FROM orders;
SELECT regexp_matches('abé', 'b*', 'g');
SELECT regexp_count('a', 'a', 0);
SELECT regexp_instr('a', 'a', 1, 0);
SELECT regexp_instr('a', 'a', 1, 1, 2);
SELECT regexp_replace('a', 'a', '', 1, -1);
SELECT name::char || '', name::character || '' FROM emp;
SELECT trim(LEADING 'xax', 'x'), trim(TRAILING 'xax', 'x'), trim(BOTH 'xax', 'x'), trim(LEADING 'x' FROM 'xax');
SELECT 'a b' ~ 'a\b', E'a\b' ~ 'a\b', 'a\' ~ 'a\B';
