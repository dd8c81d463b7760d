import type { Page, Request } from '@playwright/test';

import { A, B, ENDLESS } from './harness/network';
import { expect, test } from './harness/test';

async function drop(page: Page, name: string, text: string, whileOver?: () => Promise<void>) {
  const dataTransfer = await page.evaluateHandle(
    (file) => {
      const transfer = new DataTransfer();
      transfer.items.add(new File([file.text], file.name));
      return transfer;
    },
    { name, text },
  );
  await page.dispatchEvent('main', 'dragover', { dataTransfer });
  await expect(page.getByText('Drop to preview')).toBeVisible();
  await whileOver?.();
  await page.dispatchEvent('main', 'drop', { dataTransfer });
}

test.use({ variables: { ASTERISM_MAX_UPLOAD_SIZE: '1MiB' } });

test.beforeEach(async ({ ui }) => {
  await ui.open();
  await expect(ui.view.getByText('This database is empty')).toBeVisible();
});

test('an empty database draws a sample graph at one click', async ({ ui, server }) => {
  await ui.photograph('explore-empty');
  await ui.press('Generate a sample graph');
  await expect(ui.drawn).toContainText('480 vertices');
  const [edges] = (await server.sql('SELECT count(*) FROM sample_ties')).flat();
  await expect(ui.drawn).toContainText(`${Number(edges).toLocaleString('en')} edges`);
  await ui.awaitLayout();
  await ui.photograph('explore-sample');

  await ui.press('PageRank');
  await ui.press('Run');
  await expect(ui.status).toContainText('480 rows');
  await ui.photograph('explore-pagerank');
  await ui.show('Chart');
  await ui.photograph('explore-histogram');
  await ui.press('Close the graph');
  await ui.photograph('explore-choose');
});

test('a dropped CSV file is previewed, loaded and drawn', async ({ ui, page, server }) => {
  const text = `from;to;km\n${A};${B};1.5\n${B};c;2\n`;
  await drop(page, "Road's <b>map.csv", text, () => ui.photograph('load-over'));
  await ui.expectRows(
    [
      [A, B, 1.5],
      [B, 'c', 2],
    ],
    'Preview',
  );
  await expect(ui.dialog.getByRole('columnheader').last()).toHaveText('kmdouble precision');
  await ui.photograph('load-preview');
  expect(await server.sql('SELECT count(*) FROM asterism.tables')).toEqual([[0]]);

  await ui.choose('The first line', 'Is data', ui.dialog);
  await expect.poll(async () => (await ui.rows('Preview'))[0]).toEqual(['from', 'to', 'km']);
  await ui.choose('The first line', 'Detect', ui.dialog);
  await ui.press('Load and draw', ui.dialog);
  await expect(ui.drawn).toHaveText('3 vertices · 2 edges');
  expect(await server.sql('SELECT * FROM road_s_b_map ORDER BY km')).toEqual([
    [A, B, 1.5],
    [B, 'c', 2],
  ]);
});

test('a file that cannot be loaded says why, and replaces nothing', async ({
  ui,
  page,
  server,
}) => {
  await drop(page, 'large.csv', 'a,b\n'.repeat(300_000));
  await expect(ui.dialog.getByRole('alert')).toContainText('max_upload_size');
  await ui.photograph('load-error');
  await ui.press('Cancel', ui.dialog);

  await drop(page, 'broken.parquet', 'PAR1 and then nothing');
  await expect(ui.dialog.getByRole('alert')).toContainText('broken.parquet');
  await expect(ui.dialog.getByRole('button', { name: 'Load as a table' })).toBeDisabled();
  await ui.press('Cancel', ui.dialog);

  await server.sql('CREATE TABLE kept AS SELECT 1 AS n');
  await drop(page, 'other.csv', 'n\n2\n');
  await ui.fill('Table name', 'kept', ui.dialog);
  await ui.press('Load as a table', ui.dialog);
  await expect(ui.dialog.getByRole('alert')).toContainText('exists already');
  expect(await server.sql('SELECT * FROM kept')).toEqual([[1]]);
});

test('closing the dialog cancels a load', async ({ ui, page }) => {
  await drop(page, 'slow.csv', 'n\n2\n');
  await ui.expectRows([[2]], 'Preview');
  const isLoad = (request: Request) => request.postData()?.includes('CREATE TABLE') ?? false;
  await page.route('**/api/query', (route) =>
    isLoad(route.request()) ? undefined : route.continue(),
  );
  const [sent, dropped] = [page.waitForRequest(isLoad), page.waitForEvent('requestfailed', isLoad)];
  await ui.dialog.getByLabel('Table name').press('Enter');
  await sent;
  await ui.press('Cancel', ui.dialog);
  await dropped;
  await expect(ui.dialog).toBeHidden();
});

test('a file says that it waits for the editor, whose statement it can cancel', async ({
  ui,
  page,
}) => {
  await ui.goTo('SQL');
  await ui.write(ENDLESS);
  await ui.press('Run');
  await expect(ui.status).toContainText('superstep');
  await drop(page, 'later.csv', 'n\n2\n');
  await expect(ui.dialog).toContainText('Waiting for the SQL editor');
  await ui.photograph('load-waiting');
  await ui.press('Cancel its statement', ui.dialog);
  await ui.expectRows([[2]], 'Preview');
  await ui.press('Load as a table', ui.dialog);
  await expect(ui.dialog).toBeHidden();
  await expect(ui.status).toHaveText('Cancelled');
});
