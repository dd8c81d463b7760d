/** A social network that is small enough to work out, with names that would harm a careless page. */

import { expect } from '@playwright/test';

import type { Console } from './Console';
import type { Server } from './Server';

export const [A, B, C, D, E, F, G, H] = [
  '<b>a</b>',
  '<img src=x onerror=alert(1)>',
  `c's "name"`,
  '=1+1',
  '<script>alert(2)</script>',
  '__proto__',
  'g &amp; {h, i}',
  'alone',
];
export const PEOPLE = [A, B, C, D, E, F, G, H];

export interface Tie {
  source: string;
  target: string;
  kind: string;
  weight: number;
  year: number;
}

/** Two triangles, A B C and D E F, that grow closer each year. G hangs on F, and H has no ties. */
export const TIES = (
  [
    [A, B, 'family', 1, 2021],
    [B, C, 'family', 1, 2021],
    [C, A, 'family', 1, 2021],
    [C, D, 'friend', 1, 2021],
    [D, E, 'classmate', 2, 2022],
    [E, F, 'classmate', 2, 2022],
    [F, D, 'classmate', 2, 2022],
    [F, G, 'family', 1, 2022],
    [A, D, 'friend', 5, 2023],
  ] as const
).map(([source, target, kind, weight, year]): Tie => ({ source, target, kind, weight, year }));

export const YEARS = [2021, 2022, 2023];

/** Version 1 of `ties` is empty, and each later one adds a year. */
export async function createNetwork(server: Server) {
  await server.sql(`CREATE TABLE people (name text, team text, age integer);
    CREATE TABLE ties (source text, target text, kind text, weight double precision, since date)`);
  for (const [at, name] of PEOPLE.entries()) {
    const team = at < 3 ? '<b>red</b>' : 'blue';
    await server.sql('INSERT INTO people VALUES ($1, $2, $3)', name, team, 20 + 5 * at);
  }
  for (const year of YEARS) {
    await server.sql('BEGIN');
    for (const { source, target, kind, weight } of TIES.filter((tie) => tie.year === year)) {
      const values = [source, target, kind, weight, `${year}-06-01`];
      await server.sql('INSERT INTO ties VALUES ($1, $2, $3, $4, $5)', ...values);
    }
    await server.sql('COMMIT');
  }
}

export async function drawNetwork(ui: Console, server: Server) {
  await createNetwork(server);
  await ui.open();
  await ui.view.getByRole('button', { name: /^ties/ }).click();
  await ui.choose('Vertices', 'people');
  await expect(ui.drawn).toHaveText('8 vertices · 9 edges');
  // If the edges alone were drawn first, their vertices kept those places, and the picture is another.
  await ui.press('Lay out again');
  // So it is if a filter overtakes the layout.
  await ui.awaitLayout();
}

/** PageRank by its definition, with the rank of sinks shared out. */
export function pageRank(ties: Tie[], people?: string[], damping = 0.85): Map<string, number> {
  const vertices = people ?? [...new Set(ties.flatMap(({ source, target }) => [source, target]))];
  let ranks = new Map(vertices.map((vertex) => [vertex, 1 / vertices.length]));
  for (let round = 0; round < 200; round++) {
    const next = new Map(vertices.map((vertex) => [vertex, (1 - damping) / vertices.length]));
    for (const [vertex, rank] of ranks) {
      const targets = ties.filter(({ source }) => source === vertex).map(({ target }) => target);
      const takers = targets.length > 0 ? targets : vertices;
      for (const taker of takers) {
        next.set(taker, (next.get(taker) ?? 0) + (damping * rank) / takers.length);
      }
    }
    ranks = next;
  }
  return ranks;
}

export function only(vertex: string, scores: Map<string, number>): Map<string, number> {
  return new Map([...scores].filter(([other]) => other === vertex));
}

/** A run of supersteps that only a cancel ends. */
export const ENDLESS = `SELECT * FROM Pregel(ON (SELECT 1 AS a, 2 AS b UNION ALL SELECT 2, 1)
  State(0 AS n) Message(src.n + 1) Combine('max') Update(msg AS n) MaxIterNum(2000000000))`;
