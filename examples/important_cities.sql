-- Which cities matter most in a call network? This is the query of Figure 6 in "Large-Scale Graph
-- Analytics in Aster 6" (Simmen and others, VLDB 2014), on made-up callers.

CREATE TABLE Callers (callerId varchar, city varchar) DISTRIBUTE BY HASH (callerId);
CREATE TABLE Calls (callerIdFrom varchar, callerIdTo varchar) DISTRIBUTE BY HASH (callerIdFrom);

-- 12,000 callers, 1,000 in each city.
INSERT INTO Callers
SELECT 'caller-' || n,
       (ARRAY['Lagos', 'Lima', 'Oslo', 'Pune', 'Perth', 'Quito',
              'Riga', 'Seoul', 'Tunis', 'Turin', 'Osaka', 'Accra'])[n / 1000 + 1]
FROM generate_series(0, 11999) AS series (n);

-- 100,000 calls. Squaring a scrambled number makes the first cities the most called.
INSERT INTO Calls
SELECT 'caller-' || n % 12000, 'caller-' || scrambled * scrambled / 12100
FROM (SELECT n, n * 7919 % 12049 AS scrambled FROM generate_series(1, 100000) AS series (n));

SELECT city, SUM(pagerank) AS sum
FROM PageRank(
  ON Callers AS "Vertices" PARTITION BY callerId
  ON Calls AS "Edges" PARTITION BY callerIdFrom
  ON (SELECT COUNT(*) FROM Calls) AS "Total" DIMENSION
  TargetKey('callerIdTo')
  Accumulate('city')
  Directed('True')
  DampFactor('0.85')
  Threshold('1E-8'))
GROUP BY city
ORDER BY sum DESC
LIMIT 10;
