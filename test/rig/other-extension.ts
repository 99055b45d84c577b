import { join } from 'node:path';
import { createVSIX } from '@vscode/vsce';
import { Cleanup } from './cleanup';
import { writeTree } from './tree';

/** Packages an extension that runs `code` at the start, with `vscode` in scope. Resolves to the .vsix. */
export async function packageOtherExtension(name: string, code: string, contributes = {}): Promise<string> {
  const folder = new Cleanup().temporaryFolder(name);
  writeTree(folder, {
    'package.json': JSON.stringify({
      ...{ name, publisher: 'test', version: '1.0.0', engines: { vscode: '^1.105.0' } },
      ...{ main: 'main.js', files: ['main.js'], activationEvents: ['*'], contributes },
    }),
    'main.js': `const vscode = require('vscode'); exports.activate = () => { ${code} };`,
  });
  const packagePath = join(folder, `${name}.vsix`);
  const unasked = {
    dependencies: false,
    allowStarActivation: true,
    allowMissingRepository: true,
    skipLicense: true,
  };
  await createVSIX({ cwd: folder, packagePath, ...unasked });
  return packagePath;
}
