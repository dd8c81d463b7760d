import { createNetwork } from './harness/network';
import { expect, test } from './harness/test';

test.use({ expectsRefusals: true });

test.describe('with a password', () => {
  test.use({ variables: { ASTERISM_PASSWORD: 'for the superuser' } });

  test("a role signs in, and has only that role's privileges", async ({ ui, page, server }) => {
    await createNetwork(server);
    await server.sql("CREATE USER reader PASSWORD 'only reads'; GRANT SELECT ON ties TO reader");
    const form = page.getByRole('form', { name: 'Sign in' });
    const signIn = async (password: string) => {
      await ui.fill('Role', 'reader', form);
      await ui.fill('Password', password, form);
      await page.keyboard.press('Enter');
    };
    await ui.open('sql');
    await signIn('a wrong one');
    await expect(form.getByRole('alert')).toContainText(/password/i);
    await ui.photograph('sign-in');
    await signIn('only reads');
    await expect(ui.region('Tables')).toContainText('ties');
    await ui.runSql('SELECT * FROM people');
    await expect(ui.output.getByRole('alert')).toContainText(/permission denied/i);

    await ui.write('SELECT count(*) FROM ties');
    const ofReader = "FROM pg_stat_activity WHERE usename = 'reader'";
    await server.sql(`SELECT pg_terminate_backend(pid) ${ofReader}`);
    // That only asks the session to end.
    await expect.poll(() => server.sql(`SELECT pid ${ofReader}`)).toEqual([]);
    await ui.press('Run');
    await expect(form.getByRole('note')).toContainText('The session has ended');
    await signIn('only reads');
    await ui.press('Run');
    await ui.expectRows([[9]]);

    await page.getByRole('button', { name: 'Sign out' }).click();
    await expect(form).toBeVisible();
    await expect(page.getByText('ties')).toHaveCount(0);
  });
});

test('each view says that it is loading, and that the server has gone', async ({
  ui,
  page,
  server,
}) => {
  await createNetwork(server);
  const held: (() => Promise<void>)[] = [];
  await page.route('**/api/query', (route) => void held.push(() => route.continue()));
  await ui.open();
  for (const view of ['Explore', 'SQL', 'Pipeline', 'Monitor']) {
    await ui.goTo(view);
    await expect(ui.view.locator('[aria-busy=true]')).toBeVisible();
    await ui.photograph(`${view.toLowerCase()}-loading`);
  }
  await page.route('**/api/query', (route) => route.continue());
  for (const release of held) await release();
  await expect(ui.region('Queries')).toContainText('INSERT INTO ties');

  // A server that stops in good order first ends the session, which a request might be told.
  await server.process.stop('SIGKILL');
  await expect(ui.view.getByRole('alert')).toContainText('The server cannot be reached');
  await ui.photograph('monitor-error');
  await page.keyboard.press('Alt+Shift+Digit2');
  await ui.write('SELECT 1');
  await ui.press('Run');
  await expect(ui.output.getByRole('alert')).toContainText('Check that asterism serve is running');
});

test('the theme follows the system until one is chosen', async ({ ui, page }) => {
  const root = page.locator('html');
  await page.emulateMedia({ colorScheme: 'dark' });
  await ui.open();
  await expect(root).toHaveCSS('color-scheme', 'dark');
  await page.getByRole('button', { name: 'Keyboard shortcuts' }).click();
  await expect(ui.dialog).toContainText('Find a function');
  await page.keyboard.press('Escape');
  await page.getByRole('button', { name: 'Use the light theme' }).click();
  await page.reload();
  await expect(root).toHaveCSS('color-scheme', 'light');
});
