export interface Mount {
  readonly point: string;
  readonly type: string;
  readonly isReadOnly: boolean;
}

/** A line of Linux's /proc/self/mountinfo. */
export function parseMountLine(line: string): Mount {
  const fields = line.split(' ');
  const [, , , , point = '', options = ''] = fields;
  const [type = '', , volumeOptions = ''] = fields.slice(fields.indexOf('-') + 1);
  return {
    point: point.replace(/\\([0-7]{3})/g, (_, octal: string) => String.fromCharCode(parseInt(octal, 8))),
    type,
    isReadOnly: `${options},${volumeOptions}`.split(',').includes('ro'),
  };
}
