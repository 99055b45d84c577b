import { encodeName } from '../../path/name-bytes';

/** Sets a shell variable to a path's exact bytes, in ASCII only, since an exec's arguments travel as JSON. */
export function assignPath(variable: string, path: string): string {
  const octal = [...encodeName(path)].map((byte) => `\\${byte.toString(8).padStart(3, '0')}`).join('');
  // The x keeps a final newline from being stripped.
  return `${variable}=$(printf '${octal}x'); ${variable}=\${${variable}%x}`;
}
