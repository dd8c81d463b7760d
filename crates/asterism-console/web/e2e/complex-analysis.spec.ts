/** The second demonstration scenario of the Vertexica paper (section 4.2.2). */

import type { Console } from './harness/Console';
import {
  A,
  B,
  C,
  createNetwork,
  D,
  drawNetwork,
  E,
  ENDLESS,
  F,
  pageRank,
  TIES,
} from './harness/network';
import { expect, test } from './harness/test';

const step = (ui: Console, name: string) => ui.view.getByLabel(`Step ${name}`, { exact: true });

/** The canvas fits itself to its steps once it has measured them, and so moves every one. */
async function expectSteps(ui: Console, count: number) {
  await expect(ui.view.locator('.react-flow[aria-busy=false] .step')).toHaveCount(count);
}

async function add(ui: Console, name: string, from = ui.region('Palette')) {
  const before = await ui.view.locator('.step').count();
  await ui.press(name, from);
  await expectSteps(ui, before + 1);
}

test('a pipeline finds who is near or important, and saves as a view', async ({ ui, server }) => {
  await createNetwork(server);
  await ui.open('pipeline');
  await expect(ui.view.getByText('Build a pipeline')).toBeVisible();
  await ui.photograph('pipeline-empty');

  await add(ui, 'ties');
  await add(ui, 'PageRank');
  await step(ui, 'source').click();
  await add(ui, 'ShortestPath');
  await ui.fill('Source', A);
  await step(ui, 'page_rank').click();
  await add(ui, 'Join');
  await expect(step(ui, 'joined')).toContainText('Connect a step to “right”');
  await step(ui, 'shortest_path')
    .locator('.source')
    .dragTo(step(ui, 'joined').locator('[data-handleid=right]'));
  await step(ui, 'joined').click();
  await ui.choose('Left column', 'id');
  await ui.choose('Right column', 'id');

  await add(ui, 'Selection');
  await ui.choose('Keep the rows that meet', 'Any condition');
  await ui.choose('Column', 'distance');
  await ui.choose('Operator', '<');
  await ui.fill('Value', '2');
  await ui.press('Add a condition');
  await ui.choose('Column', 'pagerank');
  await ui.choose('Operator', '>');
  await ui.fill('Value', '0.2');
  await add(ui, 'Projection');
  await ui.choose('Columns', 'id');
  await ui.choose('Columns', 'pagerank');
  await ui.press('Run');

  const wanted = [...pageRank(TIES)].filter(
    ([name, rank]) => [A, B, D].includes(name) || rank > 0.2,
  );
  expect(wanted.map(([name]) => name)).toEqual([A, B, D, E, F]);
  await ui.expectScores(new Map(wanted));
  await ui.photograph('pipeline');

  const shown = await ui.shownSql.textContent();
  expect(await server.sql('SELECT count(*) FROM asterism.queries WHERE query = $1', shown)).toEqual(
    [[1]],
  );

  await ui.press('Save as a view');
  await ui.fill('View name', 'ties', ui.dialog);
  await ui.press('Create the view', ui.dialog);
  await expect(ui.dialog.getByRole('alert')).toContainText('ties');
  await ui.photograph('pipeline-save-error');
  await ui.fill('View name', 'Near "or" big', ui.dialog);
  await ui.press('Create the view', ui.dialog);
  await expect(ui.dialog).toBeHidden();
  const saved = await server.sql('SELECT id FROM "Near ""or"" big" ORDER BY id');
  expect(saved.flat()).toEqual([A, B, D, E, F].sort());

  await ui.page.reload();
  await expect(ui.shownSql).toHaveText(shown ?? '');
});

test('triangles and weak ties combine into the global clustering coefficient', async ({
  ui,
  server,
}) => {
  await createNetwork(server);
  await ui.open('pipeline');
  await ui
    .region('Palette')
    .getByRole('button', { name: 'ties', exact: true })
    .dragTo(ui.view.locator('.flow'));
  await expectSteps(ui, 1);
  await add(ui, 'Triangles', ui.view);
  await step(ui, 'source').click();
  await add(ui, 'Weak ties', ui.view);
  await add(ui, 'Join');
  await ui.choose('right', 'triangle_count');
  await ui.choose('Left column', 'id');
  await ui.choose('Right column', 'id');
  await add(ui, 'Aggregation');
  await ui.choose('Aggregate', 'sum');
  await ui.choose('Of', 'triangles');
  await ui.press('Add a measure');
  await ui.choose('Of', 'weak_ties');
  await add(ui, 'Projection');
  await ui.press('Add a computed column');
  await ui.fill('Name', 'coefficient');
  await ui.fill('Expression', '1.0 * sum_triangles / (sum_triangles + sum_weak)');
  await expect(step(ui, 'projection')).toContainText('sum_weak does not exist');
  await ui.photograph('pipeline-error');
  await ui.fill('Expression', '1.0 * sum_triangles / (sum_triangles + sum_weak_ties)');
  // The error stays until the next check, and what is beneath it in the form then moves up.
  await expect(ui.region('Step settings').getByRole('alert')).toBeHidden();
  await ui.press('Run');
  // Degrees 3, 2, 3, 4, 2, 3 and 1 make 17 pairs of neighbours. Three triangles close 9 of them.
  await ui.expectRows([[9, 8, 9 / 17]]);

  await ui.view.getByLabel('Write this step’s SQL myself').check();
  await ui.fill(
    'SQL of this step',
    'SELECT sum_triangles / 3 FROM aggregation -- each has 3 corners',
  );
  await ui.press('Run');
  await expect.poll(async () => (await ui.rows()).flat().map(Number)).toEqual([3]);

  await ui.view.getByLabel('Write this step’s SQL myself').uncheck();
  await expect(ui.shownSql).toContainText('AS coefficient');
  await ui.view.getByLabel('Write this step’s SQL myself').check();
  await ui.press('Remove every step');
  await ui.press('Undo the removal');
  await expect(ui.shownSql).toContainText('sum_triangles / 3');
});

test('undo goes back through every removal, and keeps other changes', async ({ ui, server }) => {
  await createNetwork(server);
  await ui.open('pipeline');
  await add(ui, 'ties');
  await add(ui, 'PageRank');
  await add(ui, 'Projection');
  await ui.press('Remove the step');
  await expectSteps(ui, 2);
  await step(ui, 'page_rank').click();
  await ui.fill('DampFactor', '0.5');
  // A level wire has no height, and so counts as hidden.
  await ui.view.locator('.react-flow__edge').dispatchEvent('click');
  await ui.page.getByRole('button', { name: 'Fit to view' }).press('Delete');
  await expect(step(ui, 'page_rank')).toContainText('Connect a step to “edges”');
  await ui.press('Remove every step');
  await add(ui, 'people');

  await ui.press('Undo the removal');
  await expectSteps(ui, 3);
  await expect(step(ui, 'page_rank')).toContainText('Connect a step to “edges”');
  await ui.press('Undo the removal');
  await expect(step(ui, 'page_rank')).not.toContainText('Connect a step');
  await ui.press('Undo the removal');
  await expectSteps(ui, 4);
  await expect(ui.view.getByRole('button', { name: 'Undo the removal' })).toBeDisabled();
  await step(ui, 'projection').click();
  await ui.press('Run');
  await ui.expectScores(pageRank(TIES, undefined, 0.5));
});

test('a histogram shows the distribution of PageRank in a subgraph', async ({ ui, server }) => {
  await drawNetwork(ui, server);
  await ui.press('Filter edges');
  await ui.choose('Column', 'kind');
  await ui.choose('Operator', 'is one of');
  await ui.fill('Value', 'family, friend');
  await ui.goTo('Pipeline');
  await add(ui, 'Explore’s scope');
  await add(ui, 'PageRank');
  // The pipeline outlasts a reload, so the scope that it reads must too.
  await ui.page.reload();
  await ui.press('Run');
  const ranks = pageRank(TIES.filter(({ kind }) => kind !== 'classmate'));
  expect([...ranks.keys()]).toContain(C);
  await ui.expectScores(ranks);

  await ui.show('Chart');
  await ui.choose('Type', 'Histogram', ui.output);
  await ui.choose('Bins', 'Up to 10');
  const bins = await ui.plotted();
  expect(bins.reduce((sum, [, count]) => sum + Number(count), 0)).toBe(ranks.size);
  for (const [range = '', count] of bins) {
    const [from = 0, to = 0] = range.split(' to under ').map(Number);
    expect([...ranks.values()].filter((rank) => rank >= from && rank < to)).toHaveLength(
      Number(count),
    );
  }
});

test('steps say that they are being checked, and do not wait for the editor', async ({
  ui,
  page,
  server,
}) => {
  await createNetwork(server);
  await ui.open('sql');
  await ui.write(ENDLESS);
  await ui.press('Run');
  await expect(ui.status).toContainText('superstep');
  await ui.goTo('Pipeline');

  let release = (): void => undefined;
  const released = new Promise<void>((resolve) => (release = resolve));
  await page.route('**/api/query', async (route) => {
    if (route.request().postData()?.includes('DESCRIBE')) await released;
    await route.continue();
  });
  const checking = ui.view.getByText('Checking the steps');
  await add(ui, 'people');
  await add(ui, 'Aggregation');
  await expect(checking).toBeVisible();
  await ui.photograph('pipeline-checking');
  release();
  await expect(checking).toBeHidden();
  await ui.choose('Group by', 'team');
  await ui.press('Run');
  await ui.expectRows([
    ['<b>red</b>', 3],
    ['blue', 5],
  ]);
  await ui.goTo('SQL');
  await ui.press('Cancel');
  await expect(ui.status).toHaveText('Cancelled');
});
