package io.packetmmap.internal.udp;

import io.packetmmap.internal.sys.LocalRoutes.Route;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.stream.Stream;

/** A set of prefixes of one IP version. Immutable. */
final class AddressRanges {
    /** The addresses that differ from the first only in the free bits. */
    private record Range(long high, long low, long freeHigh, long freeLow) {
        static Range of(Route route) {
            Ip first = Ip.of(route.prefix());
            int free = route.prefix().length * Byte.SIZE - route.prefixLength();
            return new Range(first.high(), first.low(), lowBits(free - Long.SIZE), lowBits(free));
        }

        private static long lowBits(int count) {
            return count <= 0 ? 0 : count >= Long.SIZE ? -1 : (1L << count) - 1;
        }

        boolean contains(long otherHigh, long otherLow) {
            return (otherLow & ~freeLow) == low && (otherHigh & ~freeHigh) == high;
        }

        boolean startsAfter(long otherHigh, long otherLow) {
            return (high == otherHigh ? Long.compareUnsigned(low, otherLow) : Long.compareUnsigned(high, otherHigh))
                    > 0;
        }
    }

    /** In order, and none within another. */
    private final Range[] ranges;

    AddressRanges(Stream<Route> routes) {
        List<Range> outermost = new ArrayList<>();
        routes.sorted(AddressRanges::byStartThenWidestFirst).map(Range::of).forEachOrdered(range -> {
            if (outermost.isEmpty() || !outermost.get(outermost.size() - 1).contains(range.high, range.low)) {
                outermost.add(range);
            }
        });
        ranges = outermost.toArray(Range[]::new);
    }

    private static int byStartThenWidestFirst(Route one, Route other) {
        int order = Arrays.compareUnsigned(one.prefix(), other.prefix());
        return order != 0 ? order : Integer.compare(one.prefixLength(), other.prefixLength());
    }

    boolean contains(long high, long low) {
        int from = 0;
        int to = ranges.length;
        while (from < to) {
            int middle = (from + to) >>> 1;
            Range range = ranges[middle];
            if (range.contains(high, low)) {
                return true;
            }
            if (range.startsAfter(high, low)) {
                to = middle;
            } else {
                from = middle + 1;
            }
        }
        return false;
    }
}
