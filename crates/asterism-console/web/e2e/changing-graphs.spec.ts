/** The third demonstration scenario of the Vertexica paper (section 4.2.3). */

import { readFile } from 'node:fs/promises';

import type { Console } from './harness/Console';
import {
  A,
  B,
  C,
  createNetwork,
  D,
  drawNetwork,
  E,
  G,
  H,
  pageRank,
  PEOPLE,
  TIES,
  YEARS,
} from './harness/network';
import { expect, test } from './harness/test';

const upTo = (year: number) => TIES.filter((tie) => tie.year <= year);
const ofKind = (wanted: string) => TIES.filter(({ kind }) => kind === wanted);

async function expectSeries(ui: Console, expected: [step: string, value: number | undefined][]) {
  await expect
    .poll(async () => (await ui.rows()).map((row) => [row[0], Number(row.at(-1))]))
    .toEqual(expected.map(([step, value]) => [step, expect.closeTo(value ?? NaN, 4)]));
}

test('a continuous run follows the scope, edits and other clients', async ({ ui, server }) => {
  await drawNetwork(ui, server);
  await ui.press('Filter edges');
  await ui.choose('Column', 'kind');
  await ui.fill('Value', 'family');
  await ui.press('PageRank');
  await ui.setMode('Continuous');
  await ui.press('Run');
  await ui.expectScores(pageRank(ofKind('family'), PEOPLE));
  await expect(ui.status).toContainText(/Run 1 · watching (people, ties|ties, people)/);

  await ui.fill('Value', 'classmate');
  await ui.expectScores(pageRank(ofKind('classmate'), PEOPLE));
  // The family has four edges too, so its picture must have gone before four are looked for.
  await expect(ui.drawn).toHaveText('8 vertices · 3 edges');

  const added = { source: H, target: D, kind: 'classmate', weight: 1, year: 2024 };
  await server.sql("INSERT INTO ties VALUES ($1, $2, 'classmate', 1, '2024-01-01')", H, D);
  const grown = [...ofKind('classmate'), added];
  await ui.expectScores(pageRank(grown, PEOPLE));
  await expect(ui.drawn).toHaveText('8 vertices · 4 edges');

  await ui.clickVertex(D);
  await ui.press(`To ${E}`);
  await ui.fill('kind', 'friend');
  await ui.press('Save…');
  await ui.press('Update 1 row', ui.dialog);
  await ui.expectScores(
    pageRank(
      grown.filter(({ source }) => source !== D),
      PEOPLE,
    ),
  );

  await ui.show('Run times');
  await expect(ui.status).toContainText('Run 4');
  expect((await ui.plotted()).map(([run]) => run)).toEqual(['Run 1', 'Run 2', 'Run 3', 'Run 4']);
  await ui.photograph('explore-continuous');
  await ui.press('Stop');
  await expect(ui.status).not.toContainText('watching');
});

test("a time series shows how a vertex's PageRank changed", async ({ ui, server }) => {
  await drawNetwork(ui, server);
  await ui.clickVertex(D);
  await ui.run(() => ui.press('Its PageRank'));
  await ui.setMode('Time series');
  await ui.choose('Over', 'A time column');
  await ui.press('SQL of 3 steps');
  await expect(ui.dialog).toContainText("WHERE since < date '2022-01-01'");
  await ui.photograph('series-sql');
  await ui.press('Close', ui.dialog);
  await ui.press('Run');
  const rankIn = (ties: typeof TIES) => pageRank(ties, PEOPLE).get(D);
  await expectSeries(
    ui,
    YEARS.map((year) => [`${year}-01-01`, rankIn(upTo(year))]),
  );

  await ui.view.getByLabel('Include earlier rows').uncheck();
  await ui.press('Run');
  await expectSeries(
    ui,
    YEARS.map((year) => [`${year}-01-01`, rankIn(TIES.filter((tie) => tie.year === year))]),
  );

  await ui.choose('Over', 'Table versions');
  await ui.choose('Latest', '2 steps');
  await ui.press('Run');
  await expectSeries(ui, [
    ['3', rankIn(upTo(2022))],
    ['4', rankIn(upTo(2023))],
  ]);
  await ui.show('Chart');
  expect((await ui.plotted()).map(([version]) => version)).toEqual(['3', '4']);
});

test('a time series through a view shows who has come closer', async ({ ui, server }) => {
  await createNetwork(server);
  await server.sql('CREATE VIEW links AS SELECT source, target FROM public.ties');
  await ui.open('sql');
  await ui.setMode('Time series');
  await ui.write(
    `SELECT id, distance FROM ShortestPath(ON links Source('${A}')) WHERE id <> '${G}'`,
  );
  await ui.press('Run');
  await expect(ui.status).toContainText('16 rows');

  await ui.show('Change');
  // The tie of 2023 from A to D saves two hops to D and to all behind it.
  const changes = async () =>
    new Map((await ui.rows('Changes')).map((row) => [row[0], row.slice(1).join()]));
  await expect.poll(async () => (await changes()).get(D)).toBe('3,1,-2');
  expect([A, B, C, E].map(await changes().then((all) => (name: string) => all.get(name)))).toEqual([
    '0,0,0',
    '1,1,0',
    '2,2,0',
    '4,2,-2',
  ]);
  await ui.photograph('series-change');
  await ui.show('Chart');
  await expect(ui.output.getByRole('list', { name: 'Legend' })).toContainText(B);
  await ui.photograph('series-chart');

  const started = ui.page.waitForEvent('download');
  await ui.press('Download as CSV');
  const lines = (await readFile(await (await started).path(), 'utf8')).trim().split(/\r?\n/);
  expect([lines[0], lines.length]).toEqual(['table_version,id,distance', 17]);

  // E has no ties until version 3, so version 2 cannot start from it.
  await ui.write(`SELECT id, distance FROM ShortestPath(ON links Source('${E}'))`);
  await ui.press('Run');
  // Tabs come and move until the last step has run.
  await expect(ui.status).toContainText('8 rows');
  await ui.show('notice');
  await expect(ui.output).toContainText('Version 2 was left out');

  await ui.write('DELETE FROM ties');
  await ui.press('Run');
  await expect(ui.output.getByRole('alert')).toContainText(
    'Only a single query can be run repeatedly',
  );
  expect(await server.sql('SELECT count(*) FROM ties')).toEqual([[9]]);
});
