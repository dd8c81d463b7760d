-- Who matters, and also joins people who are otherwise apart? The scenario is from "Vertexica: your
-- relational friend for graph analytics!" (Jindal and others, VLDB 2014).

-- Three teams of five, in each of which everyone talks to everyone. Only 0 talks to the other teams.
CREATE TABLE talks AS
SELECT a, b FROM generate_series(0, 14) AS a, generate_series(0, 14) AS b
WHERE a < b AND (a / 5 = b / 5 OR (a = 0 AND b IN (5, 10)));

SELECT id, weak_ties, round(pagerank, 3) AS pagerank
FROM WeakTies(ON talks) JOIN PageRank(ON talks Directed(false)) USING (id)
WHERE weak_ties > 0 AND pagerank > 1.0 / 15
ORDER BY weak_ties DESC, id;
