-- What should each viewer watch next? Viewers 0 to 3 like comedies and 4 to 7 like westerns, and each
-- has missed one of their favourites.

CREATE TABLE films (title, kind, number) AS
SELECT kind || ' ' || number, kind, number
FROM (VALUES ('comedy'), ('western')) AS kinds (kind), generate_series(0, 3) AS number;

CREATE TABLE ratings AS
SELECT viewer, title, CASE WHEN is_liked THEN 5 ELSE 1 END AS stars
FROM (SELECT *, (viewer < 4) = (kind = 'comedy') AS is_liked FROM generate_series(0, 7) AS viewer, films) AS pairs
WHERE number <> viewer % 4;

-- By random walks among the viewers who like the same films.
SELECT source AS viewer, target AS title
FROM PSALSA(ON (SELECT viewer, title FROM ratings WHERE stars > 3) TopK(1))
ORDER BY viewer;

-- By predicting the ratings that viewer 0 has not given.
CREATE TABLE learnt AS
SELECT * FROM MatrixFactorization(ON ratings EdgeWeight('stars') Rank(2) Lambda(0.01));

SELECT film.id AS title, round(viewer.factors[1] * film.factors[1] + viewer.factors[2] * film.factors[2]) AS stars
FROM learnt viewer, learnt film
WHERE viewer.side = 'user' AND viewer.id = '0' AND film.side = 'item'
  AND film.id NOT IN (SELECT title FROM ratings WHERE viewer = 0)
ORDER BY stars DESC;
