-- Whom might each person know? Friends of their friends, ranked by how many they share.

CREATE TABLE people (id, name) AS VALUES (1, 'Ann'), (2, 'Bo'), (3, 'Cy'), (4, 'Di'), (5, 'Ed');
CREATE TABLE knows (person, friend) AS VALUES (1, 2), (1, 3), (2, 4), (3, 4), (2, 3), (4, 5), (4, 2);

SELECT x_name AS person, fof_name AS suggestion, count(*) AS shared_friends
FROM Motif(
  ON people AS vertices
  ON knows AS edges
  Pattern('(x)-[]->(f); (f)-[]->(fof); !(x)-[]->(fof)')
  DistinctVertices(true)
  Accumulate('name'))
GROUP BY person, suggestion
ORDER BY shared_friends DESC, person, suggestion;
