import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Locator, Page } from 'playwright-core';
import { treeOnDisk } from './assertions';
import { openLoggedInPage } from './browser';
import { Cleanup } from './cleanup';
import { startCodeServer } from './code-server';
import { packageExtension, projectRoot } from './extension';
import { waitUntil } from './processes';
import { createProfile, type Profile, type ProfileOptions } from './profile';
import { clickRow, type Button } from './row-click';

export interface EditorWindowOptions extends ProfileOptions {
  /** Further .vsix files to install. */
  extensions?: string[];
}

/** The deadline for a step that waits for VS Code or the extension to start, which takes many times as long as any other. */
export const pageLoad = { timeout: 120_000 };

let packaged: Promise<string> | undefined;

/** VS Code in a browser, with the packaged extension installed. */
export async function openEditorWindow(options: EditorWindowOptions = {}): Promise<EditorWindow> {
  const vsixFiles = [await (packaged ??= packageExtension()), ...(options.extensions ?? [])];
  const cleanup = new Cleanup();
  const profile = createProfile(cleanup, options);
  const server = await startCodeServer(cleanup, profile, { vsixFiles });
  const page = await openLoggedInPage(cleanup, server);
  page.setDefaultNavigationTimeout(pageLoad.timeout);
  const window = new EditorWindow(page, profile, cleanup);
  try {
    await page.goto(server.url);
    await window.waitUntilLoaded();
  } catch (error) {
    // The caller has no window to stop, and this one would slow every later test.
    await window.stop();
    throw error;
  }
  return window;
}

/** What a person does in the window. Every step waits for its target to appear. */
export class EditorWindow {
  constructor(
    readonly page: Page,
    readonly profile: Profile,
    private readonly cleanup: Cleanup,
  ) {}

  /** Includes the listing of the workspace's folders, so that no test's first step has to wait for the start. */
  async waitUntilLoaded(): Promise<void> {
    const isShown = (selector: string) => this.page.locator(selector).first().waitFor(pageLoad);
    // The workbench is drawn long before the extension host runs. The ports item comes with that host.
    await isShown('[id="status.forwardedPorts"]');
    if (!this.profile.workspaceFile) return;
    await isShown('.explorer-folders-view [aria-level="2"]');
    await this.page
      .locator('.explorer-folders-view .codicon-tree-item-loading')
      .first()
      .waitFor({ ...pageLoad, state: 'detached' });
  }

  /** VS Code's own command stores the window's state first. The browser's reload may bring back closed editors. */
  async reload(): Promise<void> {
    await Promise.all([
      this.page.waitForEvent('load', pageLoad),
      this.runCommand('Developer: Reload Window'),
    ]);
  }

  /** VS Code stores unsaved edits a moment after the last key, and a browser's reload does not wait for that. */
  waitForBackup(text: string): Promise<void> {
    const backups = join(this.profile.userData, 'User/Backups');
    return waitUntil(
      'the edits are backed up',
      () =>
        existsSync(backups) && Object.values(treeOnDisk(backups)).some((content) => content.includes(text)),
    );
  }

  async runCommand(title: string): Promise<void> {
    // The palette lists only the commands that were there when it opened.
    await this.untilUndisturbed(async () => {
      await this.page.keyboard.press('F1');
      await this.quickInputBox.fill(`>${title}`, { timeout: 4000 });
      await this.quickPickItem(title).click({ trial: true, timeout: 4000 });
    });
    await this.pick(title);
  }

  get quickInput(): Locator {
    return this.page.locator('.quick-input-widget');
  }

  get quickInputBox(): Locator {
    return this.quickInput.locator('.quick-input-box input');
  }

  quickPickItem(text: string | RegExp): Locator {
    return this.quickInput.locator('.monaco-list-row', { hasText: text }).first();
  }

  async fillQuickInput(text: string): Promise<void> {
    await this.quickInputBox.fill(text);
  }

  async answerFileDialog(title: string, path: string): Promise<void> {
    await this.quickInput.getByText(title, { exact: true }).first().waitFor();
    await this.quickPickItem('..').waitFor();
    await this.fillQuickInput(path);
    // The dialog ignores its button while it lists the folder.
    await waitUntil(
      'the dialog closes',
      async () => {
        await this.quickInput
          .locator('.quick-input-action a:visible')
          .first()
          .click({ timeout: 500 })
          .catch(() => undefined);
        return !(await this.quickInput.isVisible());
      },
      20_000,
      300,
    );
  }

  /** Types into the quick input and presses Enter. */
  async answer(text: string): Promise<void> {
    await this.fillQuickInput(text);
    await this.quickInputBox.press('Enter');
  }

  async pick(text: string | RegExp): Promise<void> {
    await this.clickRow(this.quickPickItem(text));
  }

  clickRow(row: Locator, button: Button = 'left'): Promise<void> {
    return clickRow(row, button);
  }

  explorerItem(name: string): Locator {
    return this.page.locator('.explorer-folders-view').getByText(name, { exact: true }).first();
  }

  async clickExplorerItem(name: string): Promise<void> {
    await this.clickRow(this.explorerItem(name));
  }

  /** Clicks a file in the explorer and waits for its editor. */
  async openFile(name: string): Promise<void> {
    await this.clickExplorerItem(name);
    await this.page
      .locator(`.editor-instance .monaco-editor[data-uri$="/${encodeURIComponent(name)}"]`)
      .waitFor();
  }

  chooseFromContextMenu(target: string | Locator, ...labels: string[]): Promise<void> {
    const row = typeof target === 'string' ? this.explorerItem(target) : target;
    return this.untilUndisturbed(async () => {
      await this.clickRow(row, 'right');
      for (const label of labels) {
        // A menu ignores the mouse for a moment after it opens.
        const item = this.page.locator('.monaco-menu').getByText(label, { exact: true });
        await item.click({ delay: 200, timeout: 5000 });
      }
    });
  }

  /** The entries of a context menu, which is closed again. */
  async contextMenuOf(target: string | Locator): Promise<string[]> {
    const row = typeof target === 'string' ? this.explorerItem(target) : target;
    const labels = this.page.locator('.monaco-menu .action-label:not(.separator)');
    let entries: string[] = [];
    await this.untilUndisturbed(async () => {
      await this.clickRow(row, 'right');
      await labels.first().waitFor({ timeout: 5000 });
      entries = await labels.allInnerTexts();
      assert.ok(entries.length > 0);
    });
    await this.page.keyboard.press('Escape');
    return entries;
  }

  /** Menus and the palette close when something else takes the focus, and a person would open them again. */
  private async untilUndisturbed(steps: () => Promise<void>): Promise<void> {
    for (let triesLeft = 10; ; triesLeft--) {
      try {
        return await steps();
      } catch (error) {
        if (triesLeft === 0) throw error;
        await this.page.keyboard.press('Escape');
      }
    }
  }

  get activeTab(): Locator {
    return this.page.locator('.editor-group-container.active .tab.active');
  }

  get editorText(): Locator {
    return this.page.locator('.editor-group-container.active .editor-instance .view-lines').first();
  }

  /** Types at the end of the active editor's text. */
  async type(text: string): Promise<void> {
    await this.editorText.click();
    await this.page.keyboard.press('Control+End');
    await this.page.keyboard.type(text);
    await this.page.locator('.tab.active.dirty').waitFor();
  }

  /** Presses Ctrl+S and waits until VS Code counts the file as saved. */
  async save(): Promise<void> {
    await this.page.keyboard.press('Control+S');
    await this.page.locator('.tab.active.dirty').waitFor({ state: 'detached' });
  }

  notification(text: string | RegExp): Locator {
    return this.page.locator('.notification-list-item', { hasText: text });
  }

  answerNotification(text: string | RegExp, button: string): Promise<void> {
    return this.readAndPress(this.notification(text), button);
  }

  /** Takes the time to read first, as a person does, since VS Code hides a fourth notification within 800 ms. */
  private async readAndPress(question: Locator, button: string): Promise<void> {
    const target = question.getByRole('button', { name: button, exact: true });
    await target.hover();
    await this.page.waitForTimeout(800);
    await target.click();
  }

  /** The messages that are showing now. */
  notifications(): Promise<string[]> {
    return this.page.locator('.notification-list-item-message').allInnerTexts();
  }

  get dialog(): Locator {
    return this.page.locator('.monaco-dialog-box');
  }

  answerDialog(button: string): Promise<void> {
    return this.readAndPress(this.dialog, button);
  }

  async screenshot(name: string): Promise<void> {
    await this.page.screenshot({
      path: join(projectRoot, 'test/output', `${name}.png`),
      animations: 'disabled',
    });
  }

  async stop(): Promise<void> {
    await this.page.context().browser()?.close();
    this.cleanup.run();
  }
}
