import {
  A,
  B,
  C,
  D,
  drawNetwork,
  E,
  F,
  G,
  H,
  only,
  pageRank,
  PEOPLE,
  TIES,
} from './harness/network';
import { colourAt, labelAt, vertexAt } from './harness/picture';
import { expect, test } from './harness/test';

test('size and colour come from columns and from results', async ({ ui, page, server }) => {
  await drawNetwork(ui, server);
  const style = ui.region('Vertex style');
  const legend = ui.view.getByRole('group', { name: 'Legend' });
  const expectColour = async (vertex: string, category: string) => {
    const swatch = legend.getByTitle(category, { exact: true }).locator('.swatch');
    const colour = await swatch.evaluate((element) => getComputedStyle(element).backgroundColor);
    await expect.poll(async () => colourAt(page, await vertexAt(page, vertex))).toBe(colour);
  };
  await ui.choose('Size', 'All the same', style);
  await ui.choose('Colour', 'team', style);
  await expectColour(B, '<b>red</b>');
  await expectColour(F, 'blue');

  // A label starts at the rim of its vertex, so it moves as that shrinks or grows.
  const rims = async () => [(await labelAt(page, A)).x, (await labelAt(page, H)).x];
  const [youngest = 0, oldest = 0] = await rims();
  await ui.choose('Size', 'age', style);
  const [shrunk, grown] = await rims();
  expect(shrunk).toBeLessThan(youngest);
  expect(grown).toBeGreaterThan(oldest);
  await expect(legend).toContainText('age2055');

  await ui.choose('Size', 'All the same', style);
  await ui.press('Components');
  await ui.press('Run');
  await expect(legend).toContainText('component (result)');
  await expectColour(F, A);
  await expectColour(H, H);

  await ui.choose('Label', 'kind', ui.region('Edge style'));
  await labelAt(page, 'classmate');
});

test('the picture follows the latest function, and an outdated result says so', async ({
  ui,
  server,
}) => {
  await drawNetwork(ui, server);
  const legend = ui.view.getByRole('group', { name: 'Legend' });
  await ui.press('Components');
  await ui.run();
  await expect(ui.status).toHaveText(/^8 rows in [\d.]+ m?s$/);

  await ui.press('Distances');
  await expect(ui.status).toContainText('The SQL has changed since this run');
  await expect(ui.region('SQL to run')).toContainText('Select a vertex to start from');
  await ui.clickVertex(E);
  await ui.run();
  await expect(legend).toContainText('distance (result)');
  await expect
    .poll(async () => (await ui.rows()).slice(0, 2).map((row) => row.slice(0, 2)))
    .toEqual([
      [E, '0'],
      [F, '1'],
    ]);
  await expect(ui.status).not.toContainText('has changed');

  await ui.press('Components');
  await ui.run();
  await expect(legend).toContainText('component (result)');
  await ui.pickFunction('LocalClusteringCoefficient');
  await ui.run();
  await expect(legend).toContainText('cc (result)');
});

test("a function's arguments outlast other functions and a reload, but not the graph", async ({
  ui,
  page,
  server,
}) => {
  await drawNetwork(ui, server);
  const damping = ui.view.getByLabel('DampFactor', { exact: true });
  await ui.press('PageRank');
  await ui.fill('DampFactor', '0.5');
  await ui.press('Distances');
  await ui.choose('EdgeWeight', 'weight');
  await ui.press('PageRank');
  await expect(damping).toHaveValue('0.5');

  await ui.clickVertex(B);
  await ui.run(() => ui.press('Its triangles'));
  await ui.press('Its PageRank');
  await ui.expectScores(only(B, pageRank(TIES, PEOPLE, 0.5)));
  await ui.clickVertex(D, true);
  await ui.press('Shortest path');
  await expect(ui.shownSql).toContainText("EdgeWeight('weight')");

  // The start of that path was not typed, so it does not hold for later distances.
  await ui.press('PageRank');
  await ui.press('Distances');
  await expect(ui.view.getByLabel('Source', { exact: true }).last()).toHaveValue('');

  await page.reload();
  await ui.press('PageRank');
  await expect(damping).toHaveValue('0.5');
  await ui.choose('Edges', 'people');
  await ui.press('PageRank');
  await expect(damping).toHaveValue('');
});

test("a vertex's properties can be edited, and a bad value loses nothing", async ({
  ui,
  server,
}) => {
  await drawNetwork(ui, server);
  await ui.clickVertex(C);
  await ui.fill('team', "x'); DROP TABLE people; --");
  await ui.fill('age', 'old');
  await ui.press('Save…');
  await ui.press('Update 1 row', ui.dialog);
  await expect(ui.dialog.getByRole('alert')).toContainText('old');
  await ui.photograph('edit-error');
  await ui.press('Cancel', ui.dialog);

  await ui.clickVertex(D);
  await expect(ui.view.getByLabel('age', { exact: true })).toHaveValue('35');
  await ui.clickVertex(C);
  await expect(ui.view.getByLabel('age', { exact: true })).toHaveValue('old');

  await ui.press('Set age to NULL');
  await ui.press('Save…');
  await ui.press('Update 1 row', ui.dialog);
  await expect(ui.page.getByText('Updated 1 row of people.')).toBeVisible();
  expect(await server.sql("SELECT * FROM people WHERE team NOT IN ('blue', '<b>red</b>')")).toEqual(
    [[C, "x'); DROP TABLE people; --", null]],
  );
});

test('an edit of an edge says how many rows it changes, and changes no more', async ({
  ui,
  page,
  server,
}) => {
  await drawNetwork(ui, server);
  await ui.choose('Size', 'All the same', ui.region('Vertex style'));
  const [from, to] = [await vertexAt(page, F), await vertexAt(page, G)];
  await page.mouse.click((from.x + to.x) / 2, (from.y + to.y) / 2);
  await expect(ui.region('Edge').getByRole('heading', { level: 2 })).toHaveText(`${F} → ${G}`);
  await ui.fill('weight', '7.5');
  await ui.photograph('explore-edge');
  await ui.press('Save…');
  await expect(ui.dialog.getByRole('button', { name: 'Update 1 row' })).toBeEnabled();

  // A twin arrives between the count and the change.
  await server.sql('INSERT INTO ties SELECT * FROM ties WHERE target = $1', G);
  await ui.press('Update 1 row', ui.dialog);
  await expect(ui.dialog.getByRole('alert')).toContainText('2');
  expect(await server.sql('SELECT count(*) FROM ties WHERE weight = 7.5')).toEqual([[0]]);

  await ui.press('Cancel', ui.dialog);
  await ui.press('Save…');
  await expect(ui.dialog.getByRole('note')).toContainText('2 rows have these values');
  await ui.photograph('edit-twins');
  await ui.press('Update 2 rows', ui.dialog);
  await expect(ui.drawn).toHaveText('8 vertices · 10 edges');
  expect(await server.sql('SELECT target FROM ties WHERE weight = 7.5')).toEqual([[G], [G]]);

  await ui.clickVertex(D);
  await ui.press(`To ${E}`);
  await ui.press('Delete…');
  await ui.press('Delete 1 row', ui.dialog);
  await expect(ui.drawn).toHaveText('8 vertices · 9 edges');
  expect(await server.sql('SELECT count(*) FROM ties WHERE source = $1', D)).toEqual([[0]]);
});

test('an edge from a vertex to itself is drawn, and can be picked', async ({
  ui,
  page,
  server,
}) => {
  await drawNetwork(ui, server);
  await ui.choose('Size', 'All the same', ui.region('Vertex style'));
  const topOfLoop = async () => {
    const { x, y } = await vertexAt(page, H);
    return { x, y: y - 22 };
  };
  const inkAround = async () => {
    const { x, y } = await topOfLoop();
    const colours = new Set<string>();
    for (let down = -4; down <= 8; down++) colours.add(await colourAt(page, { x, y: y + down }));
    return colours.size > 1;
  };
  expect(await inkAround()).toBe(false);

  await server.sql("INSERT INTO ties VALUES ($1, $1, 'self', 1, '2024-01-01')", H);
  await page.reload();
  await expect(ui.drawn).toHaveText('8 vertices · 10 edges');
  expect(await inkAround()).toBe(true);
  const { x, y } = await topOfLoop();
  await page.mouse.click(x, y);
  await expect(ui.region('Edge').getByRole('heading', { level: 2 })).toHaveText(`${H} → ${H}`);
  await ui.photograph('explore-loop');
});

test('a quick second click at the rim of a vertex does not zoom', async ({ ui, page, server }) => {
  await drawNetwork(ui, server);
  const [{ x, y }, other] = [await labelAt(page, D), await labelAt(page, G)];
  await page.mouse.dblclick(x - 2, y);
  await expect(ui.region('Vertex').getByRole('heading', { level: 2 })).toHaveText(D);
  expect(await labelAt(page, G)).toEqual(other);
});

const KEYS = {
  bigint: ['9007199254740992', '9007199254740993', '9007199254740994'],
  uuid: [1, 2, 3].map((n) => `0000000${n}-0000-4000-8000-000000000000`),
  date: ['2020-01-01', '2020-01-02', '2020-01-03'],
  bytea: ['\\x01', '\\x02', '\\x03'],
};

test('keys of every type keep their identity, under names that need quotes', async ({
  ui,
  server,
}) => {
  test.slow();
  for (const [type, [a = '', b = '', c = '']] of Object.entries(KEYS)) {
    await server.sql(`CREATE SCHEMA "By ${type}";
      CREATE TABLE "By ${type}"."order" ("From" ${type}, "to ""whom""" ${type}, share real, tags text[]);
      INSERT INTO "By ${type}"."order" VALUES ('${a}', '${b}', 0.1, ARRAY['x y']), ('${b}', '${c}', 0.1, NULL), ('${a}', NULL, 1, NULL)`);
  }
  await ui.open();
  const search = ui.view.getByRole('combobox', { name: 'Find a vertex' });
  const find = async (key: string, press = 'Enter') => {
    await search.fill(key);
    await search.press(press);
  };
  for (const [type, [a = '', b = '', c = '']] of Object.entries(KEYS)) {
    await ui.view.getByRole('button', { name: `By ${type}.order` }).click();
    await expect(ui.drawn).toHaveText('3 vertices · 2 edges');
    await expect(ui.view.getByRole('note')).toContainText('the others have a NULL end');
    await find(b);
    await ui.press('Add neighbours');
    await ui.press('Set as scope');
    await find(a);
    await find(c, 'Shift+Enter');
    await ui.press('Shortest path');
    await expect(ui.view.getByRole('status', { name: 'Path' })).toContainText(`${a} → ${b} → ${c}`);

    await find(b);
    await ui.press(`From ${a}`);
    await ui.fill('tags', '{p,"q r"}');
    await ui.press('Save…');
    await ui.press('Update 1 row', ui.dialog);
    await expect(ui.dialog).toBeHidden();
    const tagged = `SELECT "From", tags FROM "By ${type}"."order" WHERE tags IS NOT NULL`;
    expect(await server.sql(tagged)).toEqual([[a, ['p', 'q r']]]);
    await ui.press('Close the graph');
  }
});

test('a large graph is sampled and says so, and functions read all of it', async ({
  ui,
  page,
  server,
}) => {
  test.slow();
  await server.sql(`CREATE TABLE links AS
    SELECT n % 3000 AS a, (n % 3000 + 1 + n / 3000) % 3000 AS b FROM generate_series(0, 59999) AS t (n)`);
  await ui.open();
  await ui.view.getByRole('button', { name: /^links/ }).click();
  const note = ui.view.getByRole('note');
  await expect(note).toHaveText('A sample: 50,000 of 60,000 edges. Functions read them all.', {
    timeout: 60_000,
  });
  await expect(ui.drawn).toHaveText(/^2,5\d\d vertices · 50,000 edges/);

  await ui.choose('Sample', 'Random edges');
  await expect(ui.drawn).toHaveText('3,000 vertices · 50,000 edges', { timeout: 60_000 });

  // However slow the frames are, a drag moves the picture as far as the pointer, and it ends sharp.
  await ui.awaitLayout();
  await ui.view.getByRole('combobox', { name: 'Find a vertex' }).fill('1234');
  await page.keyboard.press('Enter');
  const before = await labelAt(page, '1234');
  await page.mouse.move(600, 130);
  await page.mouse.down();
  await page.mouse.move(640, 150, { steps: 4 });
  await expect
    .poll(() => labelAt(page, '1234'), { timeout: 60_000 })
    .toEqual({ x: expect.closeTo(before.x + 40, 0), y: expect.closeTo(before.y + 20, 0) });
  await expect(ui.view.locator('canvas').first()).toHaveCSS('transform', 'none');
  await page.mouse.up();

  await ui.pickFunction('Degree');
  await ui.press('Run');
  await expect(ui.status).toContainText('3,000 rows');
  await expect.poll(async () => (await ui.rows())[0]?.slice(1)).toEqual(['20', '20', '40']);
});
