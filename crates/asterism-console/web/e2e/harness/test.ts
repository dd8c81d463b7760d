import { test as base, expect } from '@playwright/test';

import { Console } from './Console';
import { recordLabels } from './picture';
import { Server } from './Server';

interface Fixtures {
  /** The server's environment. */
  variables: Record<string, string>;
  /** The browser logs each refused request as an error. A test that causes some says so here. */
  expectsRefusals: boolean;
  server: Server;
  ui: Console;
}

export { expect };

/** Each test has its own server, and fails on an error, an alert or a request to another host. */
export const test = base.extend<Fixtures>({
  variables: [{}, { option: true }],
  expectsRefusals: [false, { option: true }],
  server: async ({ variables }, use) => {
    const server = await Server.start(variables);
    await use(server);
    await server.process.stop();
  },
  ui: async ({ page, server, expectsRefusals }, use) => {
    const faults: string[] = [];
    page.on('pageerror', (error) => faults.push(error.stack ?? error.message));
    page.on('console', (message) => {
      const isExpected = expectsRefusals && message.text().startsWith('Failed to load resource');
      // Violations of the content security policy are logged as errors too.
      if (message.type() === 'error' && !isExpected) faults.push(message.text());
    });
    page.on('dialog', (dialog) => {
      faults.push(`A script opened a dialog: ${dialog.message()}`);
      void dialog.dismiss();
    });
    page.on('request', (request) => {
      if (new URL(request.url()).origin !== server.url) faults.push(`Requested ${request.url()}`);
    });
    await page.addInitScript(recordLabels);
    await use(new Console(page, server.url));
    await expect(page.locator('body :is(b, script, img[src="x"])')).toHaveCount(0);
    expect(faults).toEqual([]);
    await page.close();
  },
});
