import { join } from 'node:path';
import { chromium, type Page } from 'playwright-core';
import type { Cleanup } from './cleanup';
import type { CodeServer } from './code-server';
import { findProgram } from './needs';

/** A blank page in a new Chromium that is logged in to `server` and can reach nothing but loopback. */
export async function openLoggedInPage(cleanup: Cleanup, { url, password }: CodeServer): Promise<Page> {
  const scratch = cleanup.temporaryFolder('web');
  const browser = await chromium.launch({
    env: { PATH: process.env.PATH, HOME: scratch, TMPDIR: scratch },
    executablePath: findProgram('chromium-headless-shell'),
    // Without a GPU, imitating one takes more time than all the rest of the browser.
    args: [
      '--disable-gpu',
      '--disable-software-rasterizer',
      '--disable-background-networking',
      '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
    ],
    // Our handlers exit, and Playwright ends the browser on exit.
    handleSIGINT: false,
    handleSIGTERM: false,
    handleSIGHUP: false,
  });
  cleanup.add(() => void browser.close().catch(() => {}));
  const context = await browser.newContext({
    viewport: { width: 1280, height: 800 },
    // Compressing the workbench would take the server longer than all its other work.
    extraHTTPHeaders: { 'Accept-Encoding': 'identity' },
    permissions: ['clipboard-read', 'clipboard-write'],
  });
  await context.addInitScript({ path: join(__dirname, 'page-savings.js') });
  await context.request.post(`${url}/login`, { form: { password }, maxRedirects: 0 });
  return context.newPage();
}
