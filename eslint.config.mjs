import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import tseslint from 'typescript-eslint';

/** What each floor may not import: the floors above it, and its neighbour. See docs/architecture.md. */
const forbiddenFloors = {
  editor: [],
  files: ['editor'],
  devices: ['editor', 'files'],
  engines: ['editor', 'files', 'devices', 'transports'],
  transports: ['editor', 'files', 'devices', 'engines'],
  path: ['editor', 'files', 'devices', 'engines', 'transports'],
};

const noEditorApi = { regex: '^vscode$', message: 'Only editor/ and extension.ts import vscode.' };

function floorRule(floor, forbidden) {
  const upwards = `^(\\.\\./)+(${[...forbidden, 'extension', 'api'].join('|')})(/|$)`;
  const patterns = [{ regex: upwards, message: 'Imports run downwards only.' }];
  if (floor !== 'editor') patterns.push(noEditorApi);
  return {
    files: [`src/${floor}/**`],
    rules: {
      'no-restricted-imports': ['error', { patterns }],
      'no-restricted-syntax': [
        'error',
        ...patterns.map(({ regex, message }) => ({
          selector: `ImportExpression[source.value=/${regex.replaceAll('/', '\\u002f')}/]`,
          message,
        })),
      ],
    },
  };
}

export default defineConfig(
  { ignores: ['dist', '.vscode-test', 'test/output'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ['test/**'], languageOptions: { globals: globals.mocha } },
  { files: ['**/*.js'], rules: { '@typescript-eslint/no-require-imports': 'off' } },
  {
    files: ['src/**/*.ts'],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      // An async method of a contract may have nothing to wait for, and must still reject instead of throwing.
      '@typescript-eslint/require-await': 'off',
    },
  },
  {
    files: ['src/**/*.ts'],
    ignores: ['src/path/os-type.ts'],
    rules: {
      'no-restricted-properties': [
        'error',
        {
          object: 'process',
          property: 'platform',
          message: 'Use localHost().os, in the one file for that concern.',
        },
      ],
    },
  },
  Object.entries(forbiddenFloors).map(([floor, forbidden]) => floorRule(floor, forbidden)),
  {
    files: ['src/api.ts', 'src/api/**'],
    rules: { 'no-restricted-imports': ['error', { patterns: [noEditorApi] }] },
  },
);
