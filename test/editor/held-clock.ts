import { join } from 'node:path';
import { createClock } from '@sinonjs/fake-timers';
import * as vscode from 'vscode';
import type { clock } from '../../src/base/clock';

/** A shorter timer gathers events, and work waits for it. */
const shortestTimeoutMs = 1000;

/** The extension has its own, minified copy of src/base/clock.ts, which one of its files exports to the others. */
async function clockOfExtension(): Promise<typeof clock> {
  const extension = vscode.extensions.getExtension('devicefs.devicefs')!;
  await extension.activate();
  const dist = join(extension.extensionPath, 'dist');
  return Object.values(require.cache)
    .filter((module) => module?.filename.startsWith(dist))
    .flatMap((module) => Object.values<typeof clock>(module!.exports))
    .find((value) => value?.sleep && value.date)!;
}

/** Stops the extension's time and its timeouts during `work`, which alone advances them. */
export async function withHeldClock(work: (advance: (ms: number) => void) => Promise<void>): Promise<void> {
  const held = await clockOfExtension();
  const real = { ...held };
  const [fake, now, date] = [createClock(), real.now(), real.date()];
  const timeouts = new Set<unknown>();
  Object.assign(held, {
    now: () => now + fake.now,
    date: () => date + fake.now,
    setTimeout(callback, ms) {
      if (ms < shortestTimeoutMs) return real.setTimeout(callback, ms);
      const timeout = fake.setTimeout(callback, ms);
      timeouts.add(timeout);
      return timeout;
    },
    clearTimeout: (timer) => (timeouts.delete(timer) ? fake : real).clearTimeout(timer),
  } satisfies Partial<typeof clock>);
  try {
    await work((ms) => void fake.tick(ms));
  } finally {
    // What is still pending goes on in real time, and can still be cancelled.
    Object.assign(held, real, { clearTimeout: held.clearTimeout });
    const ticking = setInterval(() => (fake.countTimers() ? fake.tick(100) : clearInterval(ticking)), 100);
  }
}
