package io.packetmmap.examples.tools;

import io.netty.buffer.Unpooled;
import io.packetmmap.filter.PacketFilter;
import io.packetmmap.link.FrameBatch;
import io.packetmmap.link.FrameBuf;
import io.packetmmap.link.LinkType;
import io.packetmmap.pcap.CaptureFormat;
import io.packetmmap.pcap.CaptureInterface;
import io.packetmmap.pcap.CaptureReader;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Picks the first frames that a filter passes. Those of a link type that the filter does not fit are left out, which is
 * an error only if it fits no other. One thread picks, and any may ask for the count.
 */
final class Selection implements AutoCloseable {
    /** An expression that fits none of these, nor any of the file's, is taken for a mistake. */
    private static final List<LinkType> USUAL = List.of(LinkType.ETHERNET, LinkType.LINUX_SLL2, LinkType.RADIOTAP);

    private static final class Misfit {
        final IllegalArgumentException cause;
        long frames = 1;

        Misfit(IllegalArgumentException cause) {
            this.cause = cause;
        }
    }

    private final @Nullable PacketFilter filter;
    private final long limit;
    private final Map<LinkType, Misfit> misfits = new LinkedHashMap<>();
    private boolean hasFitted;
    private volatile long taken;

    Selection(@Nullable PacketFilter filter, long limit) {
        if (limit < 1) {
            throw new IllegalArgumentException("-c must be 1 or more");
        }
        this.filter = filter;
        this.limit = limit;
    }

    /** Returns the filter that the last words of a command line make, or null if there are none. */
    static @Nullable PacketFilter filterOf(List<String> words) {
        return words.isEmpty() ? null : PacketFilter.expression(String.join(" ", words));
    }

    /** Leaves the other frames out, and returns the batch, rewound. */
    FrameBatch apply(FrameBatch batch) {
        long count = taken;
        if (filter == null && batch.size() <= limit - count) {
            count += batch.size();
        } else {
            while (batch.next()) {
                if (count < limit && (filter == null || passes(filter, batch.frame()))) {
                    count++;
                } else {
                    batch.leaveOut();
                }
            }
        }
        taken = count;
        return batch.rewind();
    }

    private boolean passes(PacketFilter filter, FrameBuf frame) {
        Misfit known = misfits.isEmpty() ? null : misfits.get(frame.linkType());
        if (known != null) {
            known.frames++;
            return false;
        }
        try {
            boolean matches = filter.matches(frame);
            hasFitted = true;
            return matches;
        } catch (IllegalArgumentException e) {
            misfits.put(frame.linkType(), new Misfit(e));
            return false;
        }
    }

    /** Returns whether the filter has fitted no frame, and will fit none. A pipe may have no end to wait for. */
    boolean isHopeless(CaptureReader reader) {
        return filter != null
                && !hasFitted
                && !misfits.isEmpty()
                && (reader.format() == CaptureFormat.PCAP
                        || Stream.concat(
                                        USUAL.stream(),
                                        reader.interfaces().stream().map(CaptureInterface::linkType))
                                .noneMatch(linkType -> fits(filter, linkType)));
    }

    private static boolean fits(PacketFilter filter, LinkType linkType) {
        FrameBuf empty = FrameBuf.builder().linkType(linkType).build(Unpooled.EMPTY_BUFFER);
        try {
            filter.matches(empty);
            return true;
        } catch (IllegalArgumentException e) {
            return false;
        } finally {
            empty.release();
        }
    }

    long taken() {
        return taken;
    }

    boolean isComplete() {
        return taken == limit;
    }

    /** Says which frames the filter did not fit, and throws if that was all of them. */
    @Override
    public void close() {
        misfits.forEach((linkType, misfit) -> {
            if (!hasFitted) {
                throw misfit.cause;
            }
            System.err.println("warning: left out " + Undecoded.frames(misfit.frames) + " of link type " + linkType
                    + ", which the filter does not fit: " + misfit.cause.getMessage());
        });
    }
}
