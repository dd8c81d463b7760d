import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';

import type { QueryEvent, Value } from '../../src/api';

/** A process of the real binary, on free loopback ports. */
export class Process {
  private constructor(
    private readonly child: ChildProcess,
    /** The line that it logged when it began to listen. */
    readonly listening: Record<string, string>,
  ) {}

  static async start(words: string[], variables: Record<string, string> = {}): Promise<Process> {
    const binary = process.env.ASTERISM_TEST_BINARY;
    if (!binary) throw new Error('Set ASTERISM_TEST_BINARY to the path of an asterism binary.');
    const child = spawn(binary, [...words, '--listen', '127.0.0.1:0', '--log-format', 'json'], {
      env: { ...process.env, ...variables },
      stdio: ['ignore', 'ignore', 'pipe'],
    });
    return new Promise((resolve, reject) => {
      const log: string[] = [];
      child.on('error', reject);
      child.on('close', () => reject(new Error(`asterism ended:\n${log.join('\n')}`)));
      createInterface(child.stderr).on('line', (line) => {
        log.push(line);
        if (!line.includes('listening"')) return;
        resolve(new Process(child, JSON.parse(line) as Record<string, string>));
      });
    });
  }

  async stop(signal: NodeJS.Signals = 'SIGTERM') {
    if (this.child.exitCode !== null || this.child.signalCode !== null) return;
    this.child.kill(signal);
    await once(this.child, 'close');
  }
}

/** A server with a throw-away database, and a client of it that shares no code with the page. */
export class Server {
  private constructor(
    readonly process: Process,
    readonly url: string,
    private readonly password: string | undefined,
  ) {}

  static async start(variables: Record<string, string>): Promise<Server> {
    const started = await Process.start(['serve', '--http', '127.0.0.1:0'], variables);
    const url = `http://${started.listening.http ?? ''}`;
    return new Server(started, url, variables.ASTERISM_PASSWORD);
  }

  private token: string | undefined;

  private async post(route: string, body: object): Promise<Response> {
    const headers = new Headers({ Origin: this.url, 'Content-Type': 'application/json' });
    if (this.token) headers.set('Authorization', `Bearer ${this.token}`);
    const init = { method: 'POST', headers, body: JSON.stringify(body) };
    const response = await fetch(`${this.url}/api/${route}`, init);
    if (!response.ok) throw new Error(await response.text());
    return response;
  }

  async sql(sql: string, ...parameters: Value[]): Promise<Value[][]> {
    if (!this.token) {
      const session = await this.post('session', { user: 'asterism', password: this.password });
      this.token = ((await session.json()) as { token: string }).token;
    }
    const lines = (await (await this.post('query', { sql, parameters })).text()).trim().split('\n');
    return lines.flatMap((line) => {
      const event = JSON.parse(line) as QueryEvent;
      if (event.event === 'error') throw new Error(`${event.message}\n${sql}`);
      return event.event === 'rows' ? event.rows : [];
    });
  }
}
