-- Which professions write to which countries? A cross-cuboid of a graph cube, with its roll-ups.

CREATE TABLE members (id, country, job) AS VALUES
  (1, 'Greece', 'doctor'), (2, 'Greece', 'manager'), (3, 'Italy', 'doctor'), (4, 'Italy', 'manager');
CREATE TABLE letters (sender, receiver, pages) AS VALUES (1, 2, 3), (1, 3, 1), (3, 4, 2), (2, 1, 5), (4, 1, 1);

SELECT coalesce(source_job, 'any') AS job, coalesce(target_country, 'any') AS country, edge_count AS letters, weight AS pages
FROM GraphCube(
  ON members AS vertices
  ON letters AS edges
  SourceDimensions('job')
  TargetDimensions('country')
  EdgeWeight('pages')
  Cube(true))
ORDER BY source_job, target_country;
