/** A made-up social network. The database computes it, by arithmetic, so it is the same each time. */

import { query } from '../api';
import type { GraphChoice } from '../explore/scope';

const PEOPLE = 480;
const CITIES = ['Lisbon', 'Nairobi', 'Osaka', 'Quito', 'Tallinn', 'Wellington'];
const YEARS = [2021, 2022, 2023, 2024, 2025];

export const SAMPLE_GRAPH: GraphChoice = {
  edges: 'sample_ties',
  source: 'source',
  target: 'target',
  vertices: 'sample_people',
  key: 'id',
  directed: true,
};

const TABLES = `CREATE TABLE sample_people AS
SELECT n + 1 AS id, 'Person ' || (n + 1) AS name,
  (ARRAY['${CITIES.join("', '")}'])[n % ${CITIES.length} + 1] AS city,
  18 + n * n * 31 % 61 AS age
FROM generate_series(0, ${PEOPLE - 1}) AS numbers (n);

CREATE TABLE sample_ties (
  source bigint, target bigint, kind text, weight double precision, since date)`;

/** Most ties stay within a city, and lead to its first few people, who become its hubs. */
function tiesOf(year: number): string {
  return `INSERT INTO sample_ties
SELECT n + 1, other + 1, (ARRAY['friend', 'family', 'classmate'])[dice % 3 + 1],
  (1 + dice % 50) / 10.0, date '${year}-01-01' + CAST(dice % 365 AS integer)
FROM (
  SELECT n, dice, (n + CASE WHEN dice % 19 = 0 THEN 1 + dice % 2 ELSE 0 END) % ${CITIES.length}
    + ${CITIES.length} * CAST(floor(${PEOPLE / CITIES.length} * power(dice % 997 / 997.0, 2.5)) AS bigint) AS other
  FROM (
    SELECT n, (n * ${year} + 7) * (n * 7919 + ${year}) * 31 % 1000003 AS dice
    FROM generate_series(0, ${PEOPLE - 1}) AS numbers (n)) AS thrown) AS drawn
WHERE other <> n AND (${year} = ${YEARS[0] ?? year} OR dice % 7 < 5)`;
}

/** Each year is a commit of its own, so that the table has versions for a time series. */
export const SAMPLE_SQL = YEARS.map(
  (year, at) => (at === 0 ? `${TABLES};\n\n` : '') + tiesOf(year),
);

export async function createSampleGraph() {
  for (const sql of SAMPLE_SQL) await query(sql, { background: true });
}
