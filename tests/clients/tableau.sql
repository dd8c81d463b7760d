-- The kinds of statement that Tableau is reported to send, one to a line. After "=>" stands the
-- first value of the result.
SET extra_float_digits = 3
SET client_encoding TO 'UTF8'
SET client_min_messages TO warning
SET timezone TO 'America/New_York'
SHOW lc_collate => C
SELECT "SUBCOL" AS "COL" INTO TEMPORARY TABLE "#Tableau_1_Connect" FROM (SELECT 1 AS "SUBCOL") "SUBQUERY" LIMIT 1
SELECT "COL" FROM "#Tableau_1_Connect" => 1
DROP TABLE "#Tableau_1_Connect"
CREATE LOCAL TEMPORARY TABLE "#Tableau_2_Filter" ("COL" INTEGER) ON COMMIT PRESERVE ROWS
INSERT INTO "#Tableau_2_Filter" VALUES (2)
SELECT SUM("calls"."minutes") FROM "public"."calls" "calls" INNER JOIN "#Tableau_2_Filter" "f" ON ("calls"."caller" = "f"."COL") HAVING (COUNT(1) > 0) => 10
DROP TABLE "#Tableau_2_Filter"
SELECT "Custom SQL Query"."caller" AS "caller", SUM(1) AS "cnt" FROM (SELECT * FROM long_calls) "Custom SQL Query" GROUP BY 1 HAVING (COUNT(1) > 0) ORDER BY 1 DESC NULLS LAST => 3
SELECT CAST(TRUNC(EXTRACT(HOUR FROM "people"."seen")) AS INTEGER) AS "hr" FROM "public"."people" "people" GROUP BY 1 ORDER BY 1 => 4
SELECT CAST(DATE_TRUNC('DAY', CAST("born" AS DATE)) + (-EXTRACT(DOW FROM "born") * INTERVAL '1 DAY') AS DATE) FROM "people" WHERE NOT ("born" IS NULL) => 1990-02-25
SELECT TO_CHAR("born", 'FMMonth YYYY') FROM "people" WHERE ("id" = 1) => February 1990
BEGIN
DECLARE "SQL_CUR1" CURSOR WITH HOLD FOR SELECT "callee" FROM "calls" ORDER BY 1
COMMIT
FETCH 2 IN "SQL_CUR1" => 1
FETCH 2048 IN "SQL_CUR1" => 3
CLOSE "SQL_CUR1"
