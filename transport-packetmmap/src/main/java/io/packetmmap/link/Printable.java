package io.packetmmap.link;

/** Makes text from the wire, such as an LLDP system name, safe to print or log. */
public final class Printable {
    private Printable() {}

    /**
     * Returns the text on one line. Backslashes are doubled; control, formatting and separator characters become an
     * escape that gives their code point, such as <code>&#92;u{1b}</code>.
     */
    public static String escape(CharSequence text) {
        StringBuilder escaped = new StringBuilder(text.length());
        text.codePoints().forEach(c -> {
            switch (Character.getType(c)) {
                case Character.CONTROL,
                        Character.FORMAT,
                        Character.SURROGATE,
                        Character.LINE_SEPARATOR,
                        Character.PARAGRAPH_SEPARATOR ->
                    escaped.append('\\')
                            .append("u{")
                            .append(Integer.toHexString(c))
                            .append('}');
                default -> escaped.append(c == '\\' ? "\\" : "").appendCodePoint(c);
            }
        });
        return escaped.toString();
    }
}
