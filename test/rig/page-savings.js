// This runs in the page before VS Code does, and switches off what no test needs.
/* global document, addEventListener, FileReader */

const styles = [
  // Without a GPU, a progress bar or a fading scroll bar keeps a core drawing.
  '*, ::before, ::after { animation: none !important; transition: none !important }',
  // A tooltip opens wherever the pointer has rested, and would take the click that is meant for the row below it.
  '.context-view:has(.monaco-hover), .context-view:has(.monaco-hover) * { pointer-events: none !important }',
];
addEventListener('DOMContentLoaded', () => {
  document.head.appendChild(document.createElement('style')).textContent = styles.join('\n');
});

// VS Code takes each message of its socket as a Blob, and reading that is a round trip to another process.
globalThis.WebSocket = class extends WebSocket {
  constructor(...args) {
    super(...args);
    this.binaryType = 'arraybuffer';
  }
};
const { readAsArrayBuffer } = FileReader.prototype;
FileReader.prototype.readAsArrayBuffer = function (data) {
  if (data instanceof ArrayBuffer) this.onload({ target: { result: data } });
  else readAsArrayBuffer.call(this, data);
};
