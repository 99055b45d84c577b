/** `Prompter` puts questions to the user. A question is withdrawn, and counts as declined, when `signal` aborts. */
export interface Prompter {
  confirmHostKey(question: HostKeyQuestion, signal?: AbortSignal): Promise<boolean>;
  /** `askSecret` resolves to undefined when the user cancels. */
  askSecret(question: SecretQuestion, signal?: AbortSignal): Promise<SecretAnswer | undefined>;
  /** `showNotice` shows plain text that needs no answer, such as to touch a security key, until `done` settles. */
  showNotice?(device: string, text: string, done: Promise<unknown>, cancel: () => void): void;
  /** `tellOnce` shows plain text, unless the user has been shown the same before. */
  tellOnce?(text: string): void;
}

export interface HostKeyQuestion {
  /** The host is spelled as in known_hosts. */
  readonly host: string;
  readonly keyType: string;
  /** The form is `SHA256:...`, as `ssh-keygen -l` prints it. */
  readonly fingerprint: string;
}

export interface SecretQuestion {
  /** `device` is who is asking, such as `pi@board`. */
  readonly device: string;
  /** `title` is for a question that is not part of logging in. */
  readonly title?: string;
  /** `prompt` is plain text, which may come from the device. */
  readonly prompt: string;
  readonly echo?: boolean;
  /** `canRemember` tells whether to offer remembering the answer. */
  readonly canRemember?: boolean;
}

export interface SecretAnswer {
  readonly value: string;
  readonly remember: boolean;
}
