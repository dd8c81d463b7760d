-- Jaccard and the 3-truss, composed from the matrix functions as Graphulo composes them.
CREATE TABLE links (a integer, b integer);
INSERT INTO links VALUES (1, 2), (1, 3), (2, 3), (2, 4), (3, 4), (4, 5), (5, 6), (4, 7), (7, 6);

-- The adjacency matrix A, with each link in both directions.
CREATE VIEW adjacency AS SELECT * FROM EwiseAdd(ON links AS a ON Transpose(ON links) AS b Op('or'));

-- A·A counts common neighbours. Under min.plus, the two degrees meet wherever there is one.
WITH common AS (
  SELECT * FROM MatrixApply(ON MxM(ON adjacency AS a ON adjacency AS b)
                            Expression(CASE WHEN row_key < col_key THEN value END))),
degrees AS (
  SELECT row_key, row_key AS col_key, value FROM MatrixReduce(ON adjacency)),
by_degree AS (
  SELECT * FROM MxM(ON degrees AS a ON adjacency AS b)),
both_degrees AS (
  SELECT * FROM MxM(ON by_degree AS a ON by_degree AS b ON common AS mask
                    TransposeB(true) Add('min') Multiply('plus')))
SELECT row_key AS source, col_key AS target, round(value::numeric, 3) AS jaccard
FROM EwiseMult(ON common AS a ON EwiseAdd(ON both_degrees AS a ON common AS b Op('minus')) AS b Op('divide'))
ORDER BY 1, 2;

-- A·A within A counts each link's triangles, and the mask spares the work for all other pairs. Dropping a
-- link that is in none breaks no triangle, so for the 3-truss one round is enough.
SELECT row_key AS source, col_key AS target
FROM MxM(ON adjacency AS a ON adjacency AS b ON adjacency AS mask Multiply('pair'))
WHERE row_key < col_key
ORDER BY 1, 2;
