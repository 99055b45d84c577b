// These are the parts of the Docker Engine API's answers that we read. Podman gives the same.

export interface ContainerSummary {
  readonly Id: string;
  readonly Names: readonly string[];
  readonly Image: string;
  readonly State: string;
  /** The time is in seconds since 1970. */
  readonly Created: number;
  readonly Labels: Record<string, string | undefined>;
}

export interface ImageSummary {
  readonly Id: string;
  readonly RepoTags?: readonly string[] | null;
  readonly RepoDigests?: readonly string[] | null;
}

export interface ProgramConfig {
  readonly User?: string;
  readonly WorkingDir?: string;
  readonly Env?: readonly string[] | null;
}

export interface ContainerState {
  readonly Status: string;
  readonly Running: boolean;
  readonly Paused: boolean;
  readonly Restarting: boolean;
  readonly StartedAt: string;
}

export interface ContainerDetails {
  readonly Image: string;
  readonly State: ContainerState;
  readonly Config: ProgramConfig;
  readonly Mounts: readonly { readonly Destination: string; readonly Type: string }[];
  readonly HostConfig: { readonly UsernsMode?: string; readonly Tmpfs?: Record<string, string> | null };
}

export interface ExecOptions {
  readonly Cmd: readonly string[];
  readonly Env: readonly string[];
  readonly WorkingDir?: string;
  readonly User?: string;
  readonly Tty?: boolean;
  readonly DetachKeys?: string;
  readonly AttachStdin?: boolean;
  readonly AttachStdout?: boolean;
  readonly AttachStderr?: boolean;
}
