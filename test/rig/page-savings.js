// This runs in the page before VS Code does, and spares the browser work that no test needs.
/* global document, addEventListener, FileReader */

// Without a GPU, a progress bar or a fading scroll bar keeps a core drawing.
addEventListener('DOMContentLoaded', () => {
  document.head.appendChild(document.createElement('style')).textContent =
    '*, ::before, ::after { animation: none !important; transition: none !important }';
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
