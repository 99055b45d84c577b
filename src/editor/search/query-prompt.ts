import * as vscode from 'vscode';
import { FileError } from '../../base/file-error';
import { compilePattern } from '../../files/search/pattern';
import { asLabel, withoutLinks } from '../host/plain-text';
import type { Query } from './query';

const switches = [
  { key: 'isCaseSensitive', name: 'Match Case', icon: 'case-sensitive' },
  { key: 'isWordMatch', name: 'Whole Word', icon: 'whole-word' },
  { key: 'isRegExp', name: 'Regular Expression', icon: 'regex' },
] as const;

const globFields = [
  { key: 'include', name: 'Files to Include', icon: 'filter' },
  { key: 'exclude', name: 'Files to Exclude', icon: 'exclude' },
] as const;

interface Button extends vscode.QuickInputButton {
  readonly press: () => void;
}

/**
 * `askForQuery` asks for the query in one input box. Its buttons switch the options, or let the box edit the globs.
 */
export function askForQuery(title: string, start: Query): Promise<Query | undefined> {
  const box = vscode.window.createInputBox();
  let query = start;
  let editing: (typeof globFields)[number] | undefined;

  const edit = (field: typeof editing): void => {
    editing = field;
    box.value = query[field?.key ?? 'pattern'];
  };
  const button = (icon: string, tooltip: string, press: () => void): Button => ({
    iconPath: new vscode.ThemeIcon(icon),
    tooltip,
    press,
  });
  const buttons = [
    ...switches.map(({ key, name, icon }) =>
      button(icon, name, () => (query = { ...query, [key]: !query[key] })),
    ),
    ...globFields.map((field) => button(field.icon, field.name, () => edit(field))),
  ];
  const validate = (): void => {
    box.validationMessage = editing || query.pattern === '' ? undefined : mistakeIn(query);
  };
  const show = (): void => {
    box.title = editing?.name ?? title;
    box.placeholder = editing ? 'For example: *.c, ./src' : 'Text to find';
    box.prompt = editing ? 'Globs, with commas between them.' : withoutLinks(asLabel(summaryOf(query)));
    box.buttons = editing ? [vscode.QuickInputButtons.Back] : buttons;
    validate();
  };

  return new Promise<Query | undefined>((resolve) => {
    box.onDidChangeValue((text) => {
      query = { ...query, [editing?.key ?? 'pattern']: text };
      validate();
    });
    box.onDidTriggerButton((pressed) => {
      if (editing) edit(undefined);
      else buttons.find((one) => one === pressed)?.press();
      show();
    });
    box.onDidAccept(() => {
      if (!editing && !mistakeIn(query)) return resolve(query);
      edit(undefined);
      show();
    });
    box.onDidHide(() => resolve(undefined));
    edit(undefined);
    show();
    box.show();
  }).finally(() => box.dispose());
}

/** `summaryOf` describes the options in text, since the buttons cannot show whether they are on. */
function summaryOf(query: Query): string {
  return [
    ...switches.map(({ key, name }) => `${name}: ${query[key] ? 'ON' : 'off'}`),
    ...globFields.flatMap(({ key, name }) => (query[key].trim() ? `${name}: ${query[key]}` : [])),
  ].join(' · ');
}

function mistakeIn(query: Query): string | undefined {
  try {
    compilePattern(query);
    return undefined;
  } catch (error) {
    return FileError.from(error).message;
  }
}
