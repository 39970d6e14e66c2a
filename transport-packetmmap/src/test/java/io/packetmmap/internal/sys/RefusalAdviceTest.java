package io.packetmmap.internal.sys;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** The refusals that a test cannot bring about without harm to its own process. */
class RefusalAdviceTest {
    @ParameterizedTest
    @CsvSource({
        "socket(AF_PACKET), 24, ulimit -n",
        "socket(AF_NETLINK), 97, RestrictAddressFamilies",
        "setsockopt(SO_MARK), 1, CAP_NET_RAW",
        "setsockopt(SO_BUSY_POLL), 1, busy_read",
        "setsockopt(PACKET_TX_RING), 12, TX_RING_BYTES",
        "setsockopt(PACKET_VERSION), 16, has a ring",
        "mmap, 12, max_map_count",
        "bind, 19, deleted"
    })
    void theAdviceComesWithTheCallAndItsError(String call, int errno, String advice) {
        assertThat(Native.unavailabilityCause()).isNull();
        IOException failure = Native.failure(call, -errno);

        assertThat(failure).hasMessageContainingAll(advice, call);
        assertThat(Native.errno(failure)).isEqualTo(errno);
    }
}
