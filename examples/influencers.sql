-- Which influential customers like us? This is Figure 12 of the Aster 6 paper: a graph function, a row
-- function and SQL in one query. Run it from the top of the repository.
CREATE TABLE callers (callerid text, firstname text, lastname text);
INSERT INTO callers VALUES
  ('ann', 'Ann', 'A.'), ('bo', 'Bo', 'B.'), ('cy', 'Cy', 'C.'), ('di', 'Di', 'D.'), ('ed', 'Ed', 'E.');
CREATE TABLE calls (callerIdFrom text, callerIdTo text);
INSERT INTO calls VALUES
  ('ann', 'bo'), ('bo', 'cy'), ('cy', 'ann'), ('di', 'cy'), ('di', 'bo'), ('ed', 'cy'), ('cy', 'ed');

SELECT x.callerId, x.firstname, x.lastname, x.pagerank, y.out_polarity, y.normalized_sentiment
FROM
  (SELECT * FROM PageRank(
     ON Callers AS "Vertices" PARTITION BY callerId
     ON Calls AS "Edges" PARTITION BY callerIdFrom
     ON (SELECT COUNT(*) FROM Callers) AS "Total" DIMENSION
     EdgeTarget('callerIdTo') Accumulate('callerId', 'firstname', 'lastname')
     DampFactor('0.85') MaxIterNum('25') Threshold('1E-8'))) x,
  (SELECT *, opinion_sum::double / word_count AS normalized_sentiment FROM ExtractSentiment(
     ON (SELECT * FROM TableFromAfs(
       ON Callers
       Path('examples/reviews.csv')
       Input_format('org.apache.hadoop.mapreduce.lib.input.TextInputFormat')
       SerDe('org.apache.hadoop.hive.serde2.lazy.LazySimpleSerDe', 'field.delim=,')
       Outputs('callerId varchar', 'review varchar')
       Locality('roundrobin')))
     TextColumn('review') Accumulate('callerId') Level('DOCUMENT')
     Model('dictionary:default_sentiment_lexicon.txt'))) y
WHERE x.callerId = y.callerId AND y.out_polarity > 0
ORDER BY pagerank DESC, x.callerId
LIMIT 100;
