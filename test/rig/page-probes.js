// This runs in the page of a browser test, before VS Code does.
/* global document, addEventListener, MutationObserver */

// Read by the patches in code-server-patches.ts.
globalThis.keepsToasts = true;

// A message stays in the status bar for a few seconds, which a test on a busy machine may miss.
globalThis.statusMessages = new Set();
new MutationObserver(() => {
  const text = document.getElementById('status.extensionMessage')?.textContent;
  if (text) globalThis.statusMessages.add(text);
}).observe(document, { childList: true, subtree: true });

// A menu or a picker closes when something else takes the focus. A failed test prints what did.
globalThis.focusTrail = [];
addEventListener('focusin', (event) => {
  const [target] = event.composedPath();
  const entry = `${Math.round(performance.now())} ms: ${target.className} ${target.ariaLabel?.split('\n')[0].slice(0, 60) ?? ''}`;
  globalThis.focusTrail = [...globalThis.focusTrail.slice(-7), entry];
});
