package io.packetmmap.examples.tools;

import java.nio.file.Path;
import java.time.Instant;
import java.time.ZoneId;
import java.util.Locale;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** Names a series of files as tcpdump does: by the time, and with a number where that is not enough. */
final class FileNames {
    private static final Pattern FIELD = Pattern.compile("%(.?)");
    /** These mean the same to strftime and to a {@code Formatter}. */
    private static final String TIME_FIELDS = "YyCmbBhdjaAHIMSsFTRzZ";

    private final String pattern;
    private final boolean timed;
    private final int cycle;
    private String lastName = "";
    private long number;

    /** The numbers start again after {@code cycle} files, unless that is 0. */
    FileNames(String pattern, boolean timed, int cycle) {
        this.pattern = pattern;
        this.timed = timed;
        this.cycle = cycle;
    }

    Path next(Instant time) {
        String name = timed ? FIELD.matcher(pattern).replaceAll(field -> format(field.group(1), time)) : pattern;
        number = name.equals(lastName) ? number + 1 : 0;
        lastName = name;
        int end = isCompressed(name) ? name.length() - ".gz".length() : name.length();
        return Path.of(name.substring(0, end) + suffix() + name.substring(end));
    }

    static boolean isCompressed(String name) {
        return name.toLowerCase(Locale.ROOT).endsWith(".gz");
    }

    private String suffix() {
        if (cycle > 1) {
            return String.format(Locale.ROOT, "%0" + String.valueOf(cycle - 1).length() + "d", number % cycle);
        }
        return cycle == 1 || number == 0 ? "" : String.valueOf(number);
    }

    private static String format(String field, Instant time) {
        if (field.equals("%")) {
            return field;
        }
        if (field.isEmpty() || !TIME_FIELDS.contains(field)) {
            throw new IllegalArgumentException(
                    "the name of the file has %" + field + "; with -G, % takes one of " + TIME_FIELDS + "%");
        }
        return Matcher.quoteReplacement(String.format(Locale.US, "%t" + field, time.atZone(ZoneId.systemDefault())));
    }
}
