import { posix } from 'node:path';

const folders = /\/\.(vscode|cursor|windsurf|github\/hooks)\/./isu;
const files = /\/(\.(claude|github\/copilot)\/settings[^/]*\.json|\.mcp\.json)$/iu;

/** Tells the files through which a folder sets up VS Code or one of its forks, and can have it run programs. */
export function configuresEditor(path: string): boolean {
  // Windows takes a backslash for a slash, and ignores a stream's name, dots and spaces at the end of a name.
  const onWindows = posix.normalize(path.replaceAll('\\', '/')).replace(/[. ]*(:[^/]*)?(?=\/|$)/g, '');
  return [posix.normalize(path), onWindows].some((spelling) => {
    const plain = spelling.replace(/\/$/, '');
    return folders.test(plain) || files.test(plain);
  });
}
