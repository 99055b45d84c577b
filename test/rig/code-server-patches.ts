import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

const workbench = 'out/vs/code/browser/workbench/workbench.js';
const extensionHost = 'out/vs/workbench/api/node/extensionHostProcess.js';

type Patch = [file: string, find: RegExp, replacement: string];

const patches: Patch[] = [
  // code-server grants every proposed API. As in VS Code, an extension now has only those that it declares,
  ...[workbench, extensionHost].map((file): Patch => [
    file,
    /\(([\w$]+),([\w$]+)\)\{return!0\}(?=function [\w$]+\([\w$,]+\)\{if\([^{]+\{[^}]+\}' CANNOT use API proposal)/g,
    '($1,$2){return!!$1.enabledApiProposals?.includes($2)}',
  ]),
  // and only if `--enable-proposed-api` names it.
  [workbench, /_envEnablesProposedApiForAll=!0/g, '_envEnablesProposedApiForAll=!1'],
  // The page has web versions of the built-in extensions, which would stand in for those that the tests leave out.
  [workbench, /\.isBuilt(?=\)[\w$]+=\[\{extensionPath:)/g, '.isBuilt&&!1'],
  // A toast leaves after some seconds, and a fourth within 800 ms never shows. Neither holds in a page that sets `keepsToasts`.
  [workbench, /(?<=this\.hostService\.hasFocus\?)(?=[\w$]+\.sticky\|\|)/g, 'globalThis.keepsToasts||'],
  [workbench, /(?=this\.addedToastsIntervalCounter\.increment\(\)>)/g, '!globalThis.keepsToasts&&'],
];

/** Edits the minified VS Code in `folder`. A patch that no longer fits fails the install. */
export function patchCodeServer(folder: string): void {
  for (const [file, find, replacement] of patches) {
    const code = readFileSync(join(folder, file), 'utf8');
    const count = code.match(find)?.length ?? 0;
    if (count !== 1)
      throw new Error(`${file} of code-server has ${count} matches of ${find}, and should have one.`);
    writeFileSync(join(folder, file), code.replace(find, replacement));
  }
}
