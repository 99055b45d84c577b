import { cpSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Cleanup } from './cleanup';
import { run } from './processes';

export const projectRoot = join(__dirname, '../..');

const notCopied = /^(node_modules|\.git|\.vscode-test|dist|src|test|.*\.vsix)$/;

/** Builds the extension in a private folder, which is removed on exit. */
export async function buildExtension(checkout = projectRoot): Promise<string> {
  const folder = new Cleanup().temporaryFolder('extension');
  for (const name of readdirSync(checkout).filter((name) => !notCopied.test(name))) {
    cpSync(join(checkout, name), join(folder, name), { recursive: true });
  }
  // Git for Windows may have checked the files out with CRLF.
  rewriteTexts(folder, (text) => text.replaceAll('\r\n', '\n'));
  await run(process.execPath, [join(checkout, 'esbuild.js'), folder]);
  return folder;
}

export function rewriteTexts(folder: string, rewrite: (text: string) => string): void {
  for (const name of readdirSync(folder, { recursive: true, encoding: 'utf8' })) {
    const file = join(folder, name);
    const bytes = statSync(file).isFile() ? readFileSync(file) : undefined;
    if (bytes && !bytes.includes(0)) writeFileSync(file, rewrite(bytes.toString()));
  }
}

/** The folder that installing the .vsix would give. */
export async function unpackedExtension(checkout = projectRoot): Promise<string> {
  const folder = new Cleanup().temporaryFolder('unpacked');
  await run('unzip', ['-q', await packageExtension(undefined, { checkout }), '-d', folder]);
  return join(folder, 'extension');
}

export const searchProposals = ['fileSearchProvider', 'textSearchProvider'];

/** Resolves to the path of the .vsix. The Marketplace refuses one that is `proposed`. */
export async function packageExtension(
  outputFolder?: string,
  { proposed = false, checkout = projectRoot } = {},
): Promise<string> {
  // `npm test` packages once for all its stages.
  const shared = process.env.DEVICEFS_VSIX;
  if (shared && !outputFolder && !proposed && checkout === projectRoot) return shared;
  outputFolder ??= new Cleanup().temporaryFolder('vsix');
  const folder = await buildExtension(checkout);
  const manifestFile = join(folder, 'package.json');
  const manifest = JSON.parse(readFileSync(manifestFile, 'utf8'));
  // The copy is built already, and has no sources to build from.
  delete manifest.scripts['vscode:prepublish'];
  if (proposed) manifest.enabledApiProposals = searchProposals;
  writeFileSync(manifestFile, JSON.stringify(manifest, null, 2));
  const vsix = join(outputFolder, `${manifest.name}-${manifest.version}${proposed ? '-proposed' : ''}.vsix`);
  const vsce = [join(projectRoot, 'node_modules/@vscode/vsce/vsce'), 'package', '--out', vsix];
  await run(process.execPath, vsce, { cwd: folder });
  return vsix;
}
