import { formatNumber } from '../src/ui/wording';
import { Console } from './harness/Console';
import { createNetwork, ENDLESS } from './harness/network';
import { Process } from './harness/Server';
import { expect, test } from './harness/test';

test('it plots run times, shows a plan, and cancels a running query', async ({ ui, server }) => {
  await ui.open('monitor');
  await expect(ui.region('Workers')).toContainText('No workers');
  await ui.photograph('monitor-empty');
  await createNetwork(server);
  await server.sql("SELECT '<b>x</b>', * FROM PageRank(ON ties)");
  const [[id, seconds] = []] = await server.sql(
    `SELECT id, seconds FROM asterism.queries WHERE function_name = 'PageRank'`,
  );
  const endless = server.sql(ENDLESS).catch((error: unknown) => String(error));

  const queries = ui.region('Queries').getByRole('row');
  const running = queries.filter({ hasText: 'State(0 AS n)' });
  await expect(running).toContainText('running');
  await queries.filter({ hasText: '<b>x</b>' }).click();
  await expect(ui.region('Plan').getByRole('figure')).toContainText('GraphExec: PageRank');
  await ui.photograph('monitor');

  await ui.view.getByLabel('Only graph functions').check();
  await expect
    .poll(() => ui.plotted(ui.region('Run times')))
    .toEqual([[`#${String(id)}`, formatNumber(Number(seconds) * 1000)]]);

  await running.getByRole('button', { name: /^Cancel query/ }).click();
  expect(await endless).toContain('cancel');
  await expect(running).toContainText('cancelled');
  await expect(running).toHaveAttribute('aria-current', 'false');
});

test('a query that starts does not move those that are running', async ({ ui, page, server }) => {
  await ui.open('monitor');
  const running = ui.region('Queries').getByRole('row').filter({ hasText: 'State(0 AS n)' });
  const other = new Console(await page.context().newPage(), server.url);
  await other.open('sql');
  await other.write(ENDLESS.replace('*', '* /* older */'));
  await other.press('Run');
  await expect(other.status).toContainText('superstep');
  const newer = server.sql(ENDLESS.replace('*', '* /* newer */')).catch(String);
  await expect(running).toHaveText([/older/, /newer/]);
  await running
    .last()
    .getByRole('button', { name: /^Cancel query/ })
    .click();
  expect(await newer).toContain('cancel');
  await other.page.close();
});

const clustered = test.extend<{ worker: Process }>({
  // eslint-disable-next-line no-empty-pattern -- Playwright reads a fixture's needs from this pattern.
  worker: async ({}, use) => {
    const worker = await Process.start(['worker', '--threads', '1']);
    await use(worker);
    await worker.stop();
  },
  variables: ({ worker }, use) => use({ ASTERISM_WORKERS: worker.listening.address ?? '' }),
});

clustered('it shows a worker, and that it has gone down', async ({ ui, worker }) => {
  await ui.open('monitor');
  const row = ui.region('Workers').getByRole('row', { name: worker.listening.address });
  await expect(row.getByRole('cell').first()).toHaveText('up');
  await worker.stop();
  await expect(row.getByRole('cell').first()).toHaveText('down');
  await ui.photograph('monitor-worker');
});
