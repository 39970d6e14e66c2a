package io.packetmmap.internal.bpf;

import io.netty.channel.unix.FileDescriptor;
import java.io.IOException;
import java.util.Objects;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/** What is behind a {@code PacketFilter}: a {@link Condition} in classic BPF, or an eBPF program. */
public interface Filter {
    /** A program that someone else has loaded into the kernel. */
    interface Ebpf extends Filter {
        /** Returns a new descriptor of the program, which the caller closes. */
        FileDescriptor open() throws IOException;
    }

    /** Lets the channel see what is behind a {@code PacketFilter}, without a public method there. */
    final class Access {
        private static volatile @Nullable Function<Object, Filter> opener;

        private static volatile @Nullable Function<Filter, Object> wrapper;

        private Access() {}

        public static void provide(Function<Object, Filter> open, Function<Filter, Object> wrap) {
            opener = open;
            wrapper = wrap;
        }

        /** Returns a {@code PacketFilter}. That class must have been used already. */
        public static Object wrap(Filter filter) {
            return Objects.requireNonNull(wrapper).apply(filter);
        }

        public static Filter open(Object packetFilter) {
            return Objects.requireNonNull(opener).apply(packetFilter);
        }
    }
}
