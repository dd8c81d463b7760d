/** The first demonstration scenario of the Vertexica paper (section 4.2.1). */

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
import { vertexAt } from './harness/picture';
import { expect, test } from './harness/test';

test.beforeEach(({ ui, server }) => drawNetwork(ui, server));

test('a click on a vertex asks for its PageRank and its triangles', async ({ ui }) => {
  await ui.clickVertex(B);
  await expect(ui.region('Vertex').getByRole('heading', { level: 2 })).toHaveText(B);
  await ui.press('Its PageRank');
  await ui.expectScores(only(B, pageRank(TIES, PEOPLE)));
  await expect(ui.shownSql).toContainText('FROM PageRank(');
  await ui.photograph('explore-vertex');

  await ui.clickVertex(C);
  await ui.press('Its triangles');
  await ui.expectRows([[C, 2]]);
});

test('two vertices give their shortest path and their overlap', async ({ ui }) => {
  const path = ui.view.getByRole('status', { name: 'Path' });
  await ui.clickVertex(A);
  await ui.clickVertex(G, true);
  await ui.press('Shortest path');
  await expect(path).toHaveText(`${[A, D, E, F, G].join(' → ')} · 4 hops · distance 4`);

  await ui.show('Function');
  await ui.choose('EdgeWeight', 'weight');
  await ui.press('Run');
  await expect(path).toHaveText(`${[A, B, C, D, E, F, G].join(' → ')} · 6 hops · distance 8`);
  const isTraced = () =>
    ui.view
      .locator('.sigma-trace')
      .evaluate((canvas: HTMLCanvasElement) =>
        canvas.getContext('2d')?.getImageData(0, 0, canvas.width, canvas.height).data.some(Boolean),
      );
  await expect.poll(isTraced).toBe(true);
  await ui.photograph('explore-path');

  await ui.show('Selection');
  await ui.press('The way back');
  await expect(path).toContainText('There is no path in this scope');
  await expect.poll(isTraced).toBe(false);

  // The search does the same from the keyboard.
  const search = ui.view.getByRole('combobox', { name: 'Find a vertex' });
  await search.fill('onerror');
  await search.press('Enter');
  await search.fill('=1');
  await search.press('Shift+Enter');
  await ui.press('Their overlap');
  await ui.expectRows([[B, D, 2]]);
});

test('clicks set the scope', async ({ ui, page }) => {
  const chosen = [A, C, D, H];
  const unwanted = await vertexAt(page, E);
  for (const name of [...chosen, E]) await ui.clickVertex(name, true);
  await expect(ui.view.getByText('5 vertices selected')).toBeVisible();
  await ui.clickAt(unwanted, true);
  await ui.press('Set as scope');
  await expect(ui.region('Scope')).toContainText('4 chosen vertices');
  await ui.press('PageRank');
  await ui.press('Run');
  const within = TIES.filter(
    ({ source, target }) => chosen.includes(source) && chosen.includes(target),
  );
  await ui.expectScores(pageRank(within, chosen));
  await ui.photograph('explore-scope');
});

test('a rectangle sets the scope', async ({ ui, page }) => {
  await ui.choose('Size', 'All the same', ui.region('Vertex style'));
  const points = [];
  for (const name of PEOPLE) points.push({ name, ...(await vertexAt(page, name)) });
  // The rectangle's left side goes through the widest gap that leaves three or more on the right.
  points.sort((a, b) => b.x - a.x);
  const xs = points.map(({ x }) => x);
  const gap = (count: number) => (xs[count - 1] ?? 0) - (xs[count] ?? 0);
  const [count = 0] = [3, 4, 5, 6].sort((a, b) => gap(b) - gap(a));
  const inside = points.slice(0, count).map(({ name }) => name);
  const ys = points.map(({ y }) => y);

  await ui.press('Select by rectangle');
  await ui.drag(
    { x: (xs[0] ?? 0) + 20, y: Math.max(...ys) + 15 },
    { x: (xs[count] ?? 0) + gap(count) / 2, y: Math.min(...ys) - 15 },
  );
  const listed = ui.view.getByRole('list', { name: 'Selected vertices' }).getByRole('listitem');
  await expect(listed).toHaveText(inside.toSorted());
  await ui.press('Set as scope');
  await ui.press('PageRank');
  await ui.press('Run');
  const within = TIES.filter(
    ({ source, target }) => inside.includes(source) && inside.includes(target),
  );
  await ui.expectScores(pageRank(within, inside));
});

test('filters on edges and vertices set the scope', async ({ ui }) => {
  await ui.press('Filter edges');
  await ui.choose('Column', 'kind');
  await ui.fill('Value', 'family');
  await expect(ui.drawn).toHaveText('8 vertices · 4 edges');
  await ui.press('PageRank');
  await ui.fill('DampFactor', '0.5');
  await ui.press('Run');
  const family = TIES.filter(({ kind }) => kind === 'family');
  await ui.expectScores(pageRank(family, PEOPLE, 0.5));
  await expect(ui.shownSql).toContainText("WHERE kind = 'family'");

  await ui.press('Filter vertices');
  await ui.choose('Column', 'team');
  await ui.fill('Value', '<b>red</b>');
  await expect(ui.drawn).toHaveText('3 vertices · 3 edges');
  await ui.press('Run');
  await ui.expectScores(new Map([A, B, C].map((name) => [name, 1 / 3])));

  await ui.fill('Value', 'nobody');
  await expect(ui.view.getByText('Nothing to draw')).toBeVisible();
  await ui.choose('Column', 'age');
  await expect(ui.view.getByRole('alert')).toContainText("'nobody' is not a valid");
  await ui.photograph('explore-error');
  await ui.press('Reset');
  await expect(ui.drawn).toHaveText('8 vertices · 9 edges');
});
