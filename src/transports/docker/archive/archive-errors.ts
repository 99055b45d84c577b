import { ConnectionError } from '../../connection-error';

/** The daemon gives causes only as text. */
const codesByAnswer: readonly (readonly [RegExp, string])[] = [
  [/read-only( file system)?$/i, 'EROFS'],
  [/no space left on device$/i, 'ENOSPC'],
  [/quota exceeded$/i, 'EDQUOT'],
  [/not a directory$/i, 'ENOTDIR'],
  [/too many (levels of symbolic )?links/i, 'ELOOP'],
  [/file name too long$/i, 'ENAMETOOLONG'],
  [/cannot overwrite directory/i, 'EISDIR'],
  [/cannot overwrite non-directory/i, 'ENOTDIR'],
  [/(permission denied|operation not permitted)$/i, 'EACCES'],
  [/device or resource busy$/i, 'EBUSY'],
];

export class ContainerGone extends ConnectionError {
  constructor() {
    super('lost', 'The container was removed.');
  }
}

export function fileError(code: string, message: string): Error {
  return Object.assign(new Error(message), { code });
}

export function fileErrorOfAnswer(answer: string): Error {
  return fileError(codesByAnswer.find(([text]) => text.test(answer))?.[1] ?? 'EIO', answer);
}
