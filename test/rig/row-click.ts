import type { Locator } from 'playwright-core';
import { waitUntil } from './processes';

export type Button = 'left' | 'right';

/**
 * Clicks a row of one of VS Code's lists, or a part of one. Rows move at any moment, as when the explorer reveals a
 * file, and their elements are reused for other rows. So the page drops a click that would reach another row.
 */
export function clickRow(row: Locator, button: Button): Promise<void> {
  const page = row.page();
  return waitUntil('the click reaches its row', async () => {
    await row.hover();
    const lastEvent = button === 'left' ? 'click' : 'contextmenu';
    const guard = await page.evaluateHandle(guardClick, [(await row.textContent())!, lastEvent]);
    await page.mouse.down({ button });
    await page.mouse.up({ button });
    // A page that is gone was left because of the click, as with Reload Window.
    return guard.evaluate(({ listeners, isDelivered }) => (listeners.abort(), isDelivered)).catch(() => true);
  });
}

/** Runs in the page. */
function guardClick([text, lastEvent]: string[]) {
  const guard = { listeners: new AbortController(), isDelivered: false };
  let hasMissed = false;
  for (const type of ['mousedown', lastEvent])
    addEventListener(
      type,
      (event) => {
        hasMissed ||= !(event.target as Element).closest('.monaco-list-row')?.textContent.includes(text);
        guard.isDelivered = !hasMissed && type === lastEvent;
        if (!hasMissed) return;
        event.preventDefault();
        event.stopImmediatePropagation();
      },
      { capture: true, signal: guard.listeners.signal },
    );
  return guard;
}
