import { join } from 'node:path';

import { expect, type Locator, type Page } from '@playwright/test';

import { type Point, vertexAt } from './picture';

/** The page, in the words of someone who uses it. Everything is looked for in the view in front. */
export class Console {
  readonly view: Locator;
  readonly dialog: Locator;
  readonly output: Locator;
  readonly status: Locator;
  readonly editor: Locator;
  readonly shownSql: Locator;
  readonly drawn: Locator;

  constructor(
    readonly page: Page,
    private readonly url: string,
  ) {
    this.view = page.locator('.view:not([inert])');
    this.dialog = page.getByRole('dialog');
    this.output = this.region('Output');
    this.status = this.view.getByRole('status', { name: 'Run status' });
    this.editor = this.view.getByRole('textbox', { name: 'SQL editor' });
    this.shownSql = this.region('SQL to run').locator('pre');
    this.drawn = this.view.getByRole('status', { name: 'Drawn' });
  }

  async open(view = '') {
    await this.page.goto(`${this.url}/#${view}`);
  }

  async goTo(view: string) {
    await this.page.getByRole('link', { name: view }).click();
    await expect(this.view).toHaveAccessibleName(`${view} view`);
  }

  region(name: string): Locator {
    return this.view.getByRole('region', { name, exact: true });
  }

  async press(name: string, within = this.view) {
    await within.getByRole('button', { name, exact: true }).click();
  }

  async choose(label: string, option: string, within = this.view) {
    await within
      .getByRole('combobox', { name: label, exact: true })
      .last()
      .selectOption({ label: option });
  }

  async fill(label: string, text: string, within = this.view) {
    await within
      .getByLabel(label, { exact: true })
      .and(within.locator('input, textarea'))
      .last()
      .fill(text);
  }

  async show(tab: string) {
    await this.view.getByRole('tab', { name: tab }).click();
  }

  async setMode(name: string) {
    await this.view.getByRole('radio', { name }).click();
  }

  async pickFunction(name: string) {
    await this.press('All functions');
    await this.page.keyboard.type(name);
    await this.page.keyboard.press('Enter');
  }

  /** Does what starts a run, and waits for the run to end. */
  async run(start = () => this.press('Run')) {
    const answered = this.page.waitForResponse(
      (response) => response.request().postData()?.includes('SELECT') ?? false,
    );
    await start();
    await answered;
    await expect(this.view.getByRole('button', { name: 'Run', exact: true })).toBeVisible();
  }

  async write(sql: string) {
    await this.editor.press('Control+a');
    await this.page.keyboard.insertText(sql);
  }

  async runSql(sql: string) {
    await this.write(sql);
    await this.run(() => this.editor.press('Control+Enter'));
  }

  /** The cells that a grid has in the page, which for a short result are all of them. */
  rows(name = 'Result'): Promise<string[][]> {
    const grid = this.page.getByRole('grid', { name });
    return grid
      .locator('[role=row]:has([role=gridcell])')
      .evaluateAll((rows) =>
        rows.map((row) =>
          [...row.querySelectorAll('[role=gridcell]')].map((cell) => cell.textContent),
        ),
      );
  }

  async expectRows(expected: (string | number)[][], name?: string) {
    await expect.poll(() => this.rows(name)).toEqual(expected.map((row) => row.map(String)));
  }

  /** The result is these vertices with these numbers, in any order. */
  async expectScores(expected: Map<string, number>) {
    const close = [...expected].map(
      ([vertex, score]) => [vertex, expect.closeTo(score, 4)] as const,
    );
    await expect
      .poll(
        async () => new Map((await this.rows()).map(([vertex, score]) => [vertex, Number(score)])),
      )
      .toEqual(new Map(close));
  }

  /** What a chart offers a screen reader: a row for each x, with its label and then its values. */
  async plotted(within = this.output): Promise<string[][]> {
    const rows = within.getByRole('figure').getByRole('row');
    await expect(rows.first()).toBeAttached();
    return rows.evaluateAll((all) =>
      all.map((row) => [...row.children].map((cell) => cell.textContent)),
    );
  }

  async awaitLayout() {
    const graph = this.view.getByRole('application', { name: 'Graph' });
    await expect(graph).toHaveAttribute('aria-busy', 'false', { timeout: 60_000 });
  }

  async clickVertex(label: string, withShift = false) {
    await this.clickAt(await vertexAt(this.page, label), withShift);
  }

  async clickAt({ x, y }: Point, withShift = false) {
    if (withShift) await this.page.keyboard.down('Shift');
    await this.page.mouse.click(x, y);
    await this.page.keyboard.up('Shift');
  }

  async drag(from: Point, to: Point) {
    await this.page.mouse.move(from.x, from.y);
    await this.page.mouse.down();
    await this.page.mouse.move(to.x, to.y, { steps: 4 });
    await this.page.mouse.up();
  }

  /** With `ASTERISM_TEST_SCREENSHOTS` set to a folder, saves the page there in both themes. */
  async photograph(name: string) {
    const folder = process.env.ASTERISM_TEST_SCREENSHOTS;
    if (!folder) return;
    for (const colorScheme of ['dark', 'light'] as const) {
      await this.page.emulateMedia({ colorScheme });
      await expect(this.page.locator('html')).toHaveAttribute('data-theme', colorScheme);
      await this.page.screenshot({
        path: join(folder, `${name}-${colorScheme}.png`),
        animations: 'disabled',
      });
    }
  }
}
