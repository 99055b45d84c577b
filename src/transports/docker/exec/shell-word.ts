import { encodeName, octalEscapes } from '../../../path/name-bytes';

/**
 * `assignPath` sets a shell variable to a path's exact bytes, in ASCII only, since an exec's arguments travel as
 * JSON.
 */
export function assignPath(variable: string, path: string): string {
  const octal = octalEscapes(encodeName(path).toString('latin1'));
  // The x keeps a final newline from being stripped.
  return `${variable}=$(printf '${octal}x'); ${variable}=\${${variable}%x}`;
}
