import { ConnectionError } from '../connection-error';
import type { ContainerSummary, ImageSummary } from './api/daemon-types';

/** `NameMatch` is something on the daemon, with the spelling under which it was found. */
export interface NameMatch {
  readonly id: string;
  readonly spelling: string;
}

export interface DeviceName {
  readonly user?: string;
  readonly name: string;
}

type Container = Pick<ContainerSummary, 'Id' | 'Names'>;
type Image = Pick<ImageSummary, 'Id' | 'RepoTags' | 'RepoDigests'>;

const userAndContainer = /^(\w[\w.$@-]*(?::\w[\w.-]*)?)@([a-z\d][\w.-]*)$/i;
const containerOrImage = /^[a-z\d[][\w.:/[\]-]*(@[a-z\d]+:[a-f\d]+)?$/i;
/** Shorter prefixes are too often meant as names: `db` must not open whatever has that id. */
const idPrefix = /^(?:sha256:)?([a-f\d]{4,64})$/i;

/** A container's name has no colon, which tells `user@container` from `image@sha256:...`. */
export function parseDeviceName(host: string): DeviceName {
  const [, user, name] = userAndContainer.exec(host) ?? [];
  if (name) return { user, name };
  if (containerOrImage.test(host)) return { name: host };
  throw new ConnectionError(
    'invalid',
    'That is not the name of a container, of user@container or of an image.',
  );
}

/** Legacy links add names of the form `/other/alias`. A container that is being removed may have none. */
export function nameOfContainer({ Id, Names }: Container): string {
  return (Names ?? []).find((name) => name.lastIndexOf('/') <= 0)?.replace(/^\//, '') ?? shortId(Id);
}

export function tagsOfImage({ RepoTags }: Image): string[] {
  return (RepoTags ?? []).filter((tag) => !tag.includes('<none>'));
}

/** `aliasesOf` returns the usual other names of a container, or of an image with that tag. */
export function aliasesOf(id: string, tag?: string): string[] {
  const names = [shortId(id), bareId(id), id, ...(tag ? [withoutLatest(tag), dotted(tag)] : [])];
  return [...new Set(names)].filter((name) => name !== tag);
}

/** `dotted` spells an image as Qt Creator does. */
export function dotted(reference: string): string {
  return reference.replaceAll(':', '.');
}

export function matchContainerName(name: string, containers: readonly Container[]): NameMatch | undefined {
  return matchSpelling(
    name,
    containers.map((container) => ({ id: container.Id, spelling: nameOfContainer(container) })),
  );
}

export function matchImageName(name: string, images: readonly Image[]): NameMatch | undefined {
  const wanted = withoutDefaultRegistry(name);
  const digests = (image: Image): string[] =>
    (image.RepoDigests ?? []).filter((each) => !each.includes('<none>'));
  const forms: ((image: Image) => string[])[] = [
    (image) => [...tagsOfImage(image), ...digests(image)],
    (image) => tagsOfImage(image).map(withoutLatest),
    (image) => tagsOfImage(image).map(dotted),
    // Qt Creator names an untagged image by its repository.
    (image) => (tagsOfImage(image).length > 0 ? [] : digests(image).map((each) => each.replace(/@.*/, ''))),
  ];
  for (const spellingsOf of forms) {
    const candidates = images.flatMap((image) =>
      spellingsOf(image).map((each) => ({ id: image.Id, spelling: withoutDefaultRegistry(each) })),
    );
    // Beside a digest, a tag means nothing.
    const match = matchSpelling(wanted.replace(/:[\w.-]+@/, '@'), candidates);
    if (match) return match;
  }
  return undefined;
}

export function matchId(name: string, items: readonly { readonly Id: string }[]): NameMatch | undefined {
  const prefix = idPrefix.exec(name)?.[1]?.toLowerCase();
  if (!prefix) return undefined;
  const matches = items
    .map(({ Id }) => ({ id: Id, spelling: bareId(Id) }))
    .filter(({ spelling }) => spelling.startsWith(prefix));
  const match = onlyOne(name, matches);
  return match && { id: match.id, spelling: name.toLowerCase() };
}

function matchSpelling(name: string, candidates: readonly NameMatch[]): NameMatch | undefined {
  const alike = candidates.filter(({ spelling }) => spelling.toLowerCase() === name.toLowerCase());
  const exact = alike.filter(({ spelling }) => spelling === name);
  return onlyOne(name, exact.length > 0 ? exact : alike);
}

function onlyOne(name: string, matches: readonly NameMatch[]): NameMatch | undefined {
  if (new Set(matches.map(({ id }) => id)).size <= 1) return matches[0];
  const choices = matches.map(({ id, spelling }) => `${spelling} (${shortId(id)})`);
  throw new ConnectionError(
    'invalid',
    `"${name}" is ambiguous: it fits ${choices.join(' and ')}. Use the id.`,
  );
}

/**
 * `concernsImage` tells whether an event about `eventId`, named `eventName`, may have changed the image or what its
 * name means.
 */
export function concernsImage({ id, spelling }: NameMatch, eventId = '', eventName?: string): boolean {
  if (bareId(eventId) === bareId(id)) return true;
  // A tag that moves is reported only for the image that gains it, under any of the tag's spellings.
  const repository = eventName && withoutDefaultRegistry(eventName).replace(/:[\w.-]+$/, '');
  return Boolean(repository && dotted(spelling).startsWith(dotted(repository)));
}

/** Podman spells out the registries that Docker leaves unsaid. */
function withoutDefaultRegistry(reference: string): string {
  return reference.replace(/^docker\.io\/(library\/)?/, '');
}

function withoutLatest(tag: string): string {
  return tag.replace(/:latest$/, '');
}

function bareId(id: string): string {
  return id.replace(/^sha256:/, '');
}

function shortId(id: string): string {
  return bareId(id).slice(0, 12);
}
