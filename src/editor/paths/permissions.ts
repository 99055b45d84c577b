import * as vscode from 'vscode';
import { FileError } from '../../base/file-error';
import { setMode } from '../../files/attributes';
import { targetInfo } from '../../files/queries';
import { forEach } from '../ui/for-each';
import { asLabel } from '../ui/plain-text';
import { confirmDone, withSpinner } from '../ui/progress';
import { nameOfAll, type Targets } from '../ui/selection';
import type { Services } from '../ui/services';

interface BitItem extends vscode.QuickPickItem {
  readonly bit: number;
}

const octalMode = /^0?[0-7]{3,4}$/;

const bitItems: readonly BitItem[] = [
  ...['Owner', 'Group', 'Others'].flatMap((who, row) =>
    ['read', 'write', 'execute'].map((what, column) => ({
      label: `${who}: ${what}`,
      bit: 0o400 >> (row * 3 + column),
    })),
  ),
  ...['Set user ID', 'Set group ID', 'Sticky'].map((label, index) => ({ label, bit: 0o4000 >> index })),
].map((item) => ({ ...item, alwaysShow: true }));

/** `modeText` returns text such as `rwxr-xr-x (755)`. */
export function modeText(mode: number): string {
  const letters = [...'rwxrwxrwx'].map((letter, index) => {
    const isSet = (mode & (0o400 >> index)) !== 0;
    if (letter !== 'x' || !(mode & (0o4000 >> Math.floor(index / 3)))) return isSet ? letter : '-';
    const special = index === 8 ? 't' : 's';
    return isSet ? special : special.toUpperCase();
  });
  return `${letters.join('')} (${mode.toString(8).padStart(3, '0')})`;
}

/** `answer` is a mode as a number, or as octal text. */
export async function changePermissions(
  services: Services,
  targets: Targets,
  answer: unknown,
): Promise<void> {
  const { devices } = services;
  const paths = targets.map(({ path }) => path);
  const ask = async (): Promise<number | undefined> => {
    const current = await withSpinner('Reading permissions', targetInfo(devices, targets[0].path));
    return askForMode(nameOfAll(paths), current.mode);
  };
  const mode = answer === undefined ? await ask() : parseMode(answer);
  if (mode === undefined) return;
  const changed = await forEach(services, 'Changing permissions', paths, (path) =>
    setMode(devices, path, mode),
  );
  if (changed.length > 0) confirmDone(`Permissions set to ${modeText(mode)}`);
}

function parseMode(answer: unknown): number {
  const text = typeof answer === 'number' ? answer.toString(8).padStart(3, '0') : answer;
  if (typeof text === 'string' && octalMode.test(text.trim())) return parseInt(text, 8);
  throw new FileError('invalid', 'A mode has three or four octal digits, such as 644');
}

/** One list serves both ways. A typed mode counts until a box is ticked, and the title shows what will be set. */
function askForMode(subject: string, current: number): Promise<number | undefined> {
  const pick = vscode.window.createQuickPick<BitItem>();
  pick.canSelectMany = true;
  pick.ignoreFocusOut = true;
  pick.placeholder = 'Tick the boxes, or type an octal mode such as 644';
  pick.items = bitItems;
  pick.selectedItems = bitItems.filter(({ bit }) => current & bit);

  let ticked = current;
  const chosen = (): number | undefined => {
    const text = pick.value.trim();
    return text === '' ? ticked : octalMode.test(text) ? parseInt(text, 8) : undefined;
  };
  const showTitle = (): void => {
    const mode = chosen();
    const outcome = mode === undefined ? 'type three or four digits from 0 to 7' : modeText(mode);
    pick.title = `Permissions of ${asLabel(subject)}: ${outcome}`;
  };
  return new Promise<number | undefined>((resolve) => {
    pick.onDidChangeValue(showTitle);
    pick.onDidChangeSelection((items) => {
      const mode = items.reduce((sum, { bit }) => sum | bit, 0);
      if (mode !== ticked) [ticked, pick.value] = [mode, ''];
      showTitle();
    });
    pick.onDidAccept(() => chosen() !== undefined && resolve(chosen()));
    pick.onDidHide(() => resolve(undefined));
    showTitle();
    pick.show();
  }).finally(() => pick.dispose());
}
