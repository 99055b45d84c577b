import assert from 'node:assert/strict';
import { configuresEditor } from '../../src/path/configuration-files';

describe('the files that configure the editor', () => {
  const names = [
    '.vscode/settings.json',
    '.claude/settings.local.json',
    '.github/hooks/start.json',
    '.github/copilot/settings.json',
    '.github/copilot/settings.local.json',
    '.cursor/mcp.json',
    '.cursor/rules/a.mdc',
    '.windsurf/hooks.json',
    '.mcp.json',
  ];
  const spellings: ((name: string) => string)[] = [
    (name) => name,
    (name) => name.toUpperCase(),
    (name) => name.replace('s', 'ſ'),
    (name) => `${name}/`,
    (name) => name.replaceAll('/', '//'),
    (name) => name.replaceAll('/', '/./'),
    (name) => name.replaceAll('/', '/other/../'),
    (name) => name.replaceAll('/', '\\'),
    (name) => `${name.replaceAll('/', './')} `,
    (name) => `${name}::$DATA`,
  ];

  for (const name of names)
    it(`include ${name}, in every spelling`, () => {
      for (const spell of spellings) assert.ok(configuresEditor(`/app/${spell(name)}`), spell(name));
    });

  it('do not include their neighbours', () => {
    const others = [
      '.vscode',
      '.vscode/',
      '.cursorrules',
      'my.vscode/a',
      '.github/copilot/notes.md',
      '.vscode/../a',
    ];
    for (const name of others) assert.ok(!configuresEditor(`/app/${name}`), name);
  });
});
