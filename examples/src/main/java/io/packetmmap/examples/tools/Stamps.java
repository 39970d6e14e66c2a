package io.packetmmap.examples.tools;

import java.time.Instant;
import java.time.ZoneId;
import java.time.format.DateTimeFormatter;
import java.time.temporal.ChronoUnit;
import java.util.Locale;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** How frames' times are printed and how finely they are written, with tcpdump's flags for that. */
final class Stamps {
    private static final DateTimeFormatter DATE_AND_TIME =
            DateTimeFormatter.ofPattern("uuuu-MM-dd HH:mm:ss", Locale.ROOT).withZone(ZoneId.systemDefault());
    private static final long SECOND = 1_000_000_000;

    @Option(
            names = "-t",
            description = "print no time; -tt seconds since 1970; -ttt since the last frame; -tttt the local time;"
                    + " -ttttt since the first frame")
    boolean[] style = {};

    @Option(names = "--time-stamp-precision", paramLabel = "micro|nano", description = "the unit of time stamps")
    @Nullable
    String precision;

    @Option(names = "--micro", description = "keep microseconds only, as old readers of files need")
    boolean micro;

    @Option(names = "--nano", description = "print nanoseconds with -tt and the like too")
    boolean nano;

    private boolean hasOrigin;
    private long origin;

    void check() {
        if (style.length > 5) {
            throw new IllegalArgumentException("-t may be given at most five times");
        }
        if (precision != null && !precision.equals("micro") && !precision.equals("nano")) {
            throw new IllegalArgumentException("--time-stamp-precision takes micro or nano, not \"" + precision + "\"");
        }
        if (isMicro() && isNano()) {
            throw new IllegalArgumentException("--micro and --nano exclude each other");
        }
    }

    /** Returns the unit for a file that is written. */
    TimeUnit unit() {
        return isMicro() ? TimeUnit.MICROSECONDS : TimeUnit.NANOSECONDS;
    }

    private boolean isMicro() {
        return micro || "micro".equals(precision);
    }

    private boolean isNano() {
        return nano || "nano".equals(precision);
    }

    /** Returns the start of the next frame's line. */
    String next(long nanos) {
        long shown = isNano() ? nanos : nanos - Math.floorMod(nanos, 1000);
        long elapsed = hasOrigin ? shown - origin : 0;
        origin = hasOrigin && style.length == 5 ? origin : shown;
        hasOrigin = true;
        Instant time = Instant.EPOCH.plusNanos(nanos);
        return switch (style.length) {
            case 0 -> (isMicro() ? time.truncatedTo(ChronoUnit.MICROS) : time) + " ";
            case 1 -> "";
            case 2 -> time.getEpochSecond() + fraction(time.getNano());
            case 4 -> DATE_AND_TIME.format(time) + fraction(time.getNano());
            default -> (elapsed < 0 ? "-" : " ") + span(Math.abs(elapsed));
        };
    }

    private String span(long nanos) {
        long seconds = nanos / SECOND;
        return String.format(Locale.ROOT, "%02d:%02d:%02d", seconds / 3600, seconds / 60 % 60, seconds % 60)
                + fraction(nanos % SECOND);
    }

    private String fraction(long nanos) {
        return "." + Long.toString(SECOND + nanos).substring(1, isNano() ? 10 : 7) + " ";
    }
}
