import { Cleanup } from '../cleanup';
import { prepareEditorSuite } from '../editor-suite';
import { runInExtensionHost } from '../extension-host';

/** Runs the extension-host suite under code-server. One stage of `npm test`. */
export async function main(args: string[]): Promise<number> {
  const cleanup = new Cleanup();
  return runInExtensionHost(cleanup, await prepareEditorSuite(cleanup, args));
}
