-- How has the most cited journal changed? GroupBy runs PageRank on each year's citations by themselves.

CREATE TABLE citations (citing, cited, year) AS VALUES
  ('Aster', 'Birch', 2023), ('Cedar', 'Birch', 2023), ('Birch', 'Aster', 2023),
  ('Aster', 'Cedar', 2024), ('Birch', 'Cedar', 2024),
  ('Birch', 'Aster', 2025), ('Cedar', 'Aster', 2025), ('Cedar', 'Birch', 2025);

SELECT year, id AS journal, round(pagerank, 3) AS pagerank
FROM (
  SELECT *, rank() OVER (PARTITION BY year ORDER BY pagerank DESC) AS place
  FROM PageRank(ON citations GroupBy('year'))) AS ranked
WHERE place = 1
ORDER BY year;
