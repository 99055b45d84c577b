import { cpSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Cleanup } from './cleanup';
import { run } from './processes';

export const projectRoot = join(__dirname, '../..');

const notCopied = /^(node_modules|\.git|\.vscode-test|dist|src|test|.*\.vsix)$/;

/** Builds the extension in a private folder, which is removed on exit. */
export async function buildExtension(): Promise<string> {
  const folder = new Cleanup().temporaryFolder('extension');
  for (const name of readdirSync(projectRoot).filter((name) => !notCopied.test(name))) {
    cpSync(join(projectRoot, name), join(folder, name), { recursive: true });
  }
  await run(process.execPath, [join(projectRoot, 'esbuild.js'), folder]);
  return folder;
}

/** Resolves to the path of the .vsix. */
export async function packageExtension(
  outputFolder = new Cleanup().temporaryFolder('vsix'),
): Promise<string> {
  const { name, version } = JSON.parse(readFileSync(join(projectRoot, 'package.json'), 'utf8'));
  const vsix = join(outputFolder, `${name}-${version}.vsix`);
  const vsce = [join(projectRoot, 'node_modules/@vscode/vsce/vsce'), 'package', '--out', vsix];
  const options = ['--no-dependencies', '--allow-missing-repository', '--no-rewrite-relative-links'];
  await run(process.execPath, [...vsce, ...options], { cwd: await buildExtension() });
  return vsix;
}
