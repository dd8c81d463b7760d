import { readFile } from 'node:fs/promises';

import { Console } from './harness/Console';
import { A, B, createNetwork, D, ENDLESS, pageRank, TIES } from './harness/network';
import { labelAt } from './harness/picture';
import { expect, test } from './harness/test';

test.beforeEach(async ({ ui, server }) => {
  await createNetwork(server);
  await ui.open('sql');
  await expect(ui.region('Tables')).toContainText('people');
});

test('it completes functions, tables and columns', async ({ ui, page }) => {
  await ui.photograph('sql-empty');
  const complete = async (typed: string, wanted: string) => {
    await page.keyboard.type(typed);
    await page
      .locator('.cm-tooltip-autocomplete:not(.cm-tooltip-autocomplete-disabled)')
      .getByRole('option')
      .filter({ hasText: new RegExp(`^${wanted}`) })
      .first()
      .click();
  };
  await ui.editor.focus();
  await complete('SELECT * FROM Trian', 'TriangleCount');
  await complete('(ON tie', 'ties');
  await complete(') AS t JOIN peo', 'people');
  await page.keyboard.type(' AS p ON id = p.');
  await expect(page.getByRole('listbox').getByRole('option')).toHaveText([
    /^age/,
    /^name/,
    /^team/,
  ]);
  await ui.photograph('sql-completion');
  await complete('n', 'name');
  await page.keyboard.type(' WHERE age = 20');
  await page.keyboard.press('Control+Enter');
  await expect(ui.editor).toHaveText(
    'SELECT * FROM TriangleCount(ON ties) AS t JOIN people AS p ON id = p.name WHERE age = 20',
  );
  await ui.expectRows([[A, 2, A, '<b>red</b>', 20]]);
});

test('it marks an error in place, in the statement at the cursor', async ({ ui, page }) => {
  const mark = ui.editor.locator('.cm-lintRange-error');
  await ui.runSql("SELECT 'not; run';\n\nSELECT '😀 é', wieght\nFROM ties");
  await expect(mark).toHaveText('wieght');
  await expect(ui.output.getByRole('alert')).toContainText('Did you mean weight?');
  await mark.hover();
  await expect(page.locator('.cm-diagnostic')).toContainText('wieght does not exist');
  await ui.photograph('sql-error');
  await page.keyboard.type(' ');
  await expect(mark).toHaveCount(0);
});

test('it shows supersteps as they pass, and cancels', async ({ ui, server }) => {
  const superstep = async () =>
    Number(/superstep ([\d,]+)/.exec(await ui.status.innerText())?.[1]?.replaceAll(',', '') ?? 0);
  await ui.write(ENDLESS);
  await ui.press('Run');
  await expect.poll(superstep).toBeGreaterThan(0);
  await expect.poll(superstep).toBeGreaterThan(await superstep());
  await expect(ui.status).toContainText('2 active vertices');
  await ui.photograph('sql-running');
  await ui.press('Cancel');
  await expect(ui.status).toHaveText('Cancelled');
  await expect
    .poll(() => server.sql(`SELECT sqlstate FROM asterism.queries WHERE function_name = 'Pregel'`))
    .toEqual([['57014']]);

  await ui.write(`CREATE TABLE never AS ${ENDLESS}`);
  await ui.press('Run');
  await expect.poll(superstep).toBeGreaterThan(0);
  await ui.page.keyboard.press('Control+.');
  await expect(ui.status).toHaveText('Cancelled');
  await ui.runSql("SELECT count(*) FROM asterism.tables WHERE table_name = 'never'");
  await ui.expectRows([[0]]);
});

test('the grid holds a large result, and says when it is cut short', async ({ ui, page }) => {
  await ui.runSql(
    'SELECT n, 9007199254740992 + n AS big, n % 7 AS day FROM generate_series(1, 200001) AS t (n) ORDER BY n',
  );
  await expect(ui.output.getByRole('note')).toContainText('only the first 200,000 rows');
  await expect(ui.output.getByRole('gridcell').first()).toBeVisible();
  expect((await ui.rows()).length).toBeLessThan(60);
  await ui.output.getByRole('grid').focus();
  await page.keyboard.press('End');
  await expect
    .poll(async () => (await ui.rows()).at(-1))
    .toEqual(['200000', '9007199254940992', '3']);
  await ui.photograph('sql-grid');
  await page.keyboard.press('Home');
  const big = ui.output.getByRole('button', { name: /^big/ });
  await big.click();
  await big.click();
  await expect
    .poll(async () => (await ui.rows()).slice(0, 3).map(([n]) => n))
    .toEqual(['200000', '199999', '199998']);
});

test('a result shows as a chart, a graph and a plan', async ({ ui, page }) => {
  await ui.runSql(
    'SELECT source, sum(weight) AS total FROM ties GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT 2',
  );
  await ui.show('Chart');
  expect(await ui.plotted()).toEqual([
    [A, '6'],
    ['__proto__', '3'],
  ]);
  await ui.output.locator('.u-over').hover({ position: { x: 200, y: 50 } });
  await expect(ui.output.getByRole('tooltip')).toContainText(A);
  await ui.photograph('sql-chart');

  await ui.runSql("SELECT * FROM ties WHERE kind <> 'classmate'");
  await ui.show('Graph');
  await expect(ui.drawn).toHaveText('6 vertices · 6 edges');
  await labelAt(page, B);
  await ui.photograph('sql-graph');

  await ui.runSql('SELECT * FROM PageRank(ON ties)');
  await ui.show('Plan');
  await expect(ui.output.getByRole('figure')).toContainText('GraphExec: PageRank');
  await ui.output.getByLabel('Run it again').check();
  await expect(ui.output.getByRole('figure')).toContainText('vertices=7, edges=9');
});

test('a result downloads as CSV with no formula, and as Parquet that loads again', async ({
  ui,
  page,
  server,
}) => {
  await ui.runSql('SELECT name, age FROM people WHERE age IN (20, 35) ORDER BY age');
  const save = async (format: string) => {
    const started = page.waitForEvent('download');
    await ui.press(`Download as ${format}`);
    return readFile(await (await started).path());
  };
  const csv = (await save('CSV')).toString().replaceAll('"', '').trim().split(/\r?\n/);
  expect(csv).toEqual(['name,age', `${A},20`, `'${D},35`]);

  const buffer = await save('Parquet');
  const choosing = page.waitForEvent('filechooser');
  await page.getByRole('button', { name: 'Load a file' }).click();
  await (
    await choosing
  ).setFiles({ name: 'again.parquet', mimeType: 'application/octet-stream', buffer });
  await ui.expectRows(
    [
      [A, 20],
      [D, 35],
    ],
    'Preview',
  );
  await ui.press('Load as a table', ui.dialog);
  await expect(ui.region('Tables')).toContainText('again');
  expect(await server.sql('SELECT * FROM again ORDER BY age')).toEqual([
    [A, 20],
    [D, 35],
  ]);
});

test('every function has a form, made from its declaration', async ({ ui, page, server }) => {
  await server.sql(`CREATE GRAPH FUNCTION Hops(start text) AS Pregel(
    State(CASE WHEN id = start THEN 0 END AS hops) Message(src.hops + 1) Combine('min') Update(least(hops, msg) AS hops))`);
  await ui.press('Refresh tables');
  const functions = await server.sql(
    'SELECT name, inputs, arguments FROM asterism.functions ORDER BY lower(name)',
  );
  await page.keyboard.press('Control+k');
  await expect(ui.dialog.getByRole('heading', { level: 3 })).toHaveText(
    functions.map(([name]) => String(name)),
  );
  await ui.photograph('functions');
  await page.keyboard.press('Escape');

  for (const [name, ...declared] of functions.filter(([one]) =>
    /^(hops|npath|mxm|kmeans|motif)$/i.test(String(one)),
  )) {
    await ui.pickFunction(String(name));
    const labels = ui.region(String(name)).locator('label');
    const parameters = declared
      .join(', ')
      .split(', ')
      .map((one) => /\w+/.exec(one)?.[0]);
    await expect
      .poll(async () => (await labels.allTextContents()).toSorted())
      .toEqual(parameters.toSorted());
  }

  await ui.press('PageRank');
  await ui.choose('edges', 'ties');
  await ui.fill('DampFactor', '0.6');
  await ui.press('Insert and run');
  await ui.expectScores(pageRank(TIES, undefined, 0.6));

  await ui.pickFunction('Sessionize');
  await ui.choose('input', 'people');
  await ui.choose('Partition by', 'team');
  await ui.choose('TimeColumn', 'age');
  await expect(ui.region('SQL to run')).toContainText('Fill in TimeOut.');
  await ui.fill('TimeOut', '4');
  await ui.press('Insert and run');
  // Ages are five apart, so each person starts a session: three in one team, and five in the other.
  await expect
    .poll(async () =>
      (await ui.rows())
        .map((row) => row.at(-1))
        .sort()
        .join(''),
    )
    .toBe('00112234');
  await ui.photograph('sql-form');
});

test('a form keeps what was filled in when it is closed, or another is opened', async ({ ui }) => {
  await ui.press('PageRank');
  await ui.choose('edges', 'ties');
  await ui.fill('DampFactor', '0.6');
  await ui.press('Triangles');
  await expect(ui.region('SQL to run')).toContainText('Choose the input “edges”.');
  await ui.press('Close the form');
  await ui.press('PageRank');
  await expect(ui.shownSql).toHaveText('SELECT * FROM PageRank( ON ties AS edges DampFactor(0.6))');
});

test('a script runs whole, a transaction shows, and the text outlasts a reload', async ({
  ui,
  page,
}) => {
  await ui.write(
    "BEGIN; CREATE USER u PASSWORD 'secret'; DELETE FROM ties; SELECT count(*) FROM ties",
  );
  await ui.press('Run all');
  await ui.expectRows([[0]]);
  await expect(page.getByText('Transaction open')).toBeVisible();
  await page.reload();
  await expect(ui.editor).toContainText('PASSWORD <not kept>; DELETE FROM ties');
  await expect(page.getByText('Transaction open')).toBeVisible();
  await ui.write('ROLLBACK; SELECT count(*) FROM ties');
  await page.keyboard.press('Control+Shift+Enter');
  await ui.expectRows([[9]]);
  await expect(page.getByText('Transaction open')).toBeHidden();
});

test('each tab keeps its own text, and a new one starts from the latest', async ({ ui, page }) => {
  await ui.write('SELECT 1');
  await expect(ui.editor).toHaveText('SELECT 1');
  const newTab = async () => {
    const tab = new Console(await page.context().newPage(), new URL(page.url()).origin);
    await tab.open('sql');
    return tab;
  };
  const other = await newTab();
  await expect(other.editor).toHaveText('SELECT 1');
  await other.write('SELECT 2');
  // One tab's write reaches another's storage a little later.
  await expect
    .poll(() => page.evaluate(() => Object.values(localStorage).join()))
    .toContain('SELECT 2');
  await page.reload();
  await expect(ui.editor).toHaveText('SELECT 1');
  await other.page.close();

  const third = await newTab();
  await expect(third.editor).toHaveText('SELECT 2');
  await third.page.close();
});

test('only a cancel stops a query in a transaction, which then shows as failed', async ({
  ui,
  page,
}) => {
  await ui.write('BEGIN');
  await ui.press('Run');
  await expect(page.getByText('Transaction open')).toBeVisible();
  await ui.write(ENDLESS);
  await ui.press('Run');
  await expect(ui.status).toContainText('superstep');
  await page.keyboard.press('Control+Enter');
  await expect(page.getByText('A statement is still running')).toBeVisible();
  await expect(ui.status).toContainText('superstep');
  await ui.press('Cancel');
  await expect(page.getByText('Transaction failed')).toBeVisible();
});
