import { rejectsWith } from './assertions';
import { commandLinesOf, waitUntil } from './processes';
import type { Fixture } from './targets';
import { isThorough } from './thoroughness';

/** Each sleeps for $1 seconds. A list of the second one's processes is out of date as soon as it is made. */
const scripts = {
  'goes on when its program ends': '(env sleep "$1" | cat; env sleep "$1"); env sleep "$1"',
  'keeps starting programs': `env sleep "$1" & older=$!; while :; do env sleep "$1" & newer=$!; ls / >/dev/null; kill -KILL $older; wait $older; older=$newer; done 2>/dev/null`,
};

/** Whether a process escapes is a matter of timing. Each of the shells that are tested gives it another chance. */
const rounds = isThorough ? 3 : 1;

type Start = (code: string, seconds: string, signal: AbortSignal) => Promise<unknown>;

/** Defines the tests that cancel what `start` starts. */
export function leavesNoProcess(t: Fixture, start: Start): void {
  for (const [behaviour, code] of Object.entries(scripts))
    it(`leaves no process of a script that ${behaviour}`, async () => {
      const seconds = String(100_000 + Math.floor(Math.random() * 1e6));
      const processes = () => commandLinesOf(t.device.uid).filter((words) => words.includes(seconds));
      for (let round = 0; round < rounds; round++) {
        const abort = new AbortController();
        const running = start(code, seconds, abort.signal);
        await waitUntil('it runs', () => processes().some(([program]) => program === 'sleep'));
        abort.abort();
        await rejectsWith(running, 'cancelled');
        await waitUntil('its processes have ended', () => processes().length === 0);
      }
    });
}
