-- Whose messages have the most impact? These are the queries GQ1 to GQ3 from Yingyi Bu's work on Pregelix
-- and AsterixDB, on made-up tweets. Each is one statement, with no graph to export and load back.

-- A third of the tweets answer or pass on an earlier one.
CREATE TABLE tweets AS
SELECT n AS id,
       'user-' || n % 7 AS author,
       CASE WHEN n % 6 = 1 THEN n / 10 END AS reply_to,
       CASE WHEN n % 6 = 4 THEN n / 3 END AS retweet_of,
       point % 100 AS x,
       point / 100 AS y,
       timestamp '2025-01-01' + n * interval '5 minutes' AS sent
FROM (SELECT n, n * 7919 % 10000 AS point FROM generate_series(0, 2999) AS n) AS numbered;

CREATE VIEW responses AS
SELECT id, coalesce(reply_to, retweet_of) AS original, x, y, sent
FROM tweets WHERE coalesce(reply_to, retweet_of) IS NOT NULL;

-- GQ1: over all tweets.
SELECT author, round(sum(pagerank), 4) AS impact
FROM PageRank(ON responses MaxIterNum(5) Threshold(0)) JOIN tweets USING (id)
GROUP BY author ORDER BY impact DESC LIMIT 3;

-- GQ2: over the responses that were sent within a circle.
SELECT author, round(sum(pagerank), 4) AS impact
FROM PageRank(
  ON (SELECT * FROM responses WHERE (x - 46) * (x - 46) + (y - 76) * (y - 76) <= 20 * 20)
  MaxIterNum(5) Threshold(0))
JOIN tweets USING (id)
GROUP BY author ORDER BY impact DESC LIMIT 3;

-- GQ3: over the responses that came within a day.
SELECT author, round(sum(pagerank), 4) AS impact
FROM PageRank(
  ON (SELECT r.id, r.original FROM responses r JOIN tweets t ON t.id = r.original
      WHERE r.sent <= t.sent + interval '1 day')
  MaxIterNum(5) Threshold(0))
JOIN tweets USING (id)
GROUP BY author ORDER BY impact DESC LIMIT 3;
