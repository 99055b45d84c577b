import { Cleanup } from './cleanup';
import { writeTree } from './tree';

/** Writes an extension that runs `code` at the start, with `vscode` in scope, and returns its folder. */
export function writeOtherExtension(name: string, code: string, manifest = {}): string {
  const folder = new Cleanup().temporaryFolder(name);
  writeTree(folder, {
    'package.json': JSON.stringify({
      ...{ name, publisher: 'test', version: '1.0.0', engines: { vscode: '^1.105.0' } },
      ...{ main: 'main.js', activationEvents: ['*'], ...manifest },
    }),
    'main.js': `const vscode = require('vscode'); exports.activate = () => { ${code} };`,
  });
  return folder;
}
