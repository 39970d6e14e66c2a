package io.packetmmap.internal.udp;

import io.packetmmap.internal.bpf.Assembler;
import io.packetmmap.internal.bpf.UdpConditions;
import io.packetmmap.internal.sys.LinkInfo;
import io.packetmmap.internal.sys.LocalRoutes;
import io.packetmmap.internal.sys.LocalRoutes.Change;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import java.io.IOException;

/**
 * Tells whether the {@link HostRules} are current. It asks for news when packets come, because a wake-up for the news
 * could arrive after the first packet to a new address. For the event loop's thread.
 */
final class HostWatcher {
    /** How long an address that was removed may still be served. */
    private static final long STALE_NANOS = 1_000_000;

    private final LocalRoutes kernel;
    private Runnable onNews = () -> {};
    private long askedAt;

    /** Since the survey whose rules are in use. */
    private Change sinceRules = Change.NONE;

    /** Since the last survey began. */
    private Change sinceSurvey = Change.NONE;

    private long surveyBegan;

    /** The rules hold for what arrived before this time, whatever the news. */
    private long surveyedUpTo;

    /** The first survey must begin after this. */
    HostWatcher(LinkInfo link) throws IOException {
        kernel = new LocalRoutes();
        try {
            follow(link);
            kernel.subscribe();
        } catch (IOException | RuntimeException | OutOfMemoryError e) {
            close();
            throw e;
        }
    }

    void onNews(Runnable listener) {
        onNews = listener;
    }

    /** The news of other links does not matter. */
    void follow(LinkInfo link) throws IOException {
        kernel.setFilter(
                Assembler.compile(UdpConditions.localNews(link.index()), LinkType.RAW_IP, "", Integer.MAX_VALUE));
    }

    /** Takes the time of a packet, which spares reading a clock. */
    void askIfStale(long nanos) {
        if (Math.abs(nanos - askedAt) > STALE_NANOS) {
            askedAt = nanos;
            ask();
        }
    }

    void ask() {
        if (takeNews()) {
            onNews.run();
        }
    }

    private boolean takeNews() {
        Change change = kernel.takeNews();
        sinceRules = change.compareTo(sinceRules) > 0 ? change : sinceRules;
        sinceSurvey = change.compareTo(sinceSurvey) > 0 ? change : sinceSurvey;
        return change != Change.NONE;
    }

    /** Returns whether newer rules, which are being read, could judge a frame otherwise. */
    boolean mayReverse(boolean taken, FrameBuf frame) {
        return sinceRules != Change.NONE
                && (sinceRules == Change.ANY || !taken)
                && frame.timestampNanos() >= surveyedUpTo;
    }

    /** Returns whether the rules must be read anew. */
    boolean beginSurvey() {
        surveyBegan = BindingHistory.now();
        takeNews();
        sinceSurvey = Change.NONE;
        return sinceRules != Change.NONE;
    }

    void endSurvey() {
        surveyedUpTo = surveyBegan;
        sinceRules = sinceSurvey;
    }

    void close() {
        try {
            kernel.close();
        } catch (IOException goneAllTheSame) {
            // Linux frees a descriptor even if its close fails.
        }
    }
}
