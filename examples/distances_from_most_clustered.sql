-- How far is everyone from the most clustered vertex? One function's result is another's input. The
-- scenario is from "Vertexica" (Jindal and others, VLDB 2014).

-- Three teams of five, in each of which everyone talks to everyone. Only 0 talks to the other teams.
CREATE TABLE talks AS
SELECT a, b FROM generate_series(0, 14) AS a, generate_series(0, 14) AS b
WHERE a < b AND (a / 5 = b / 5 OR (a = 0 AND b IN (5, 10)));

SELECT distance, array_agg(id ORDER BY id) AS vertices
FROM ShortestPath(
  ON talks AS edges
  ON (SELECT id FROM LocalClusteringCoefficient(ON talks) ORDER BY cc DESC, id LIMIT 1) AS sources
  Directed(false))
GROUP BY distance
ORDER BY distance;
