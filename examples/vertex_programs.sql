-- Three vertex programs in SQL expressions.
CREATE TABLE towns (id text, height integer);
INSERT INTO towns VALUES ('a', 3), ('b', 6), ('c', 2), ('d', 1), ('e', 9);
CREATE TABLE roads (a text, b text, km float8);
INSERT INTO roads VALUES
  ('a', 'b', 4), ('b', 'a', 4), ('b', 'd', 9), ('c', 'b', 1), ('c', 'd', 3), ('d', 'c', 2), ('a', 'c', 2), ('d', 'e', 1);

-- The maximum value: each vertex passes on the greatest that it has seen, until none learns anything.
SELECT * FROM Pregel(
  ON towns AS vertices ON roads AS edges
  State(height AS highest)
  Message(src.highest) Combine('max')
  Update(greatest(highest, msg) AS highest))
ORDER BY id;

-- Shortest paths, stored under a name. A vertex that is not reached yet is NULL, and so sends nothing.
CREATE GRAPH FUNCTION Distances(origin text) AS Pregel(
  State(CASE WHEN id = origin THEN 0.0 END AS distance)
  Message(src.distance + edge.weight) Combine('min')
  Update(least(distance, msg) AS distance));

SELECT * FROM Distances(ON roads EdgeWeight('km') Origin('a')) ORDER BY id;

-- PageRank. One aggregator collects the rank of the vertices with no way out, and another ends the loop.
SELECT id, round(rank::numeric, 4) AS rank FROM Pregel(
  ON roads
  State(1.0 / vertex_count AS rank)
  Aggregate(sum(CASE WHEN out_degree = 0 THEN rank ELSE 0 END) AS sunk, sum(abs(rank - old.rank)) AS change)
  Message(src.rank / src.out_degree) Combine('sum')
  Update(0.15 / vertex_count + 0.85 * (coalesce(msg, 0) + sunk / vertex_count) AS rank) UpdateAll(true)
  HaltWhen(change < 1e-9))
ORDER BY id;
