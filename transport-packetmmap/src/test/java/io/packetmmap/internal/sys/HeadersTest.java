package io.packetmmap.internal.sys;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.packetmmap.internal.ring.FrameLayout;
import java.lang.reflect.Field;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** Has the C compiler check our constants and offsets against the system's headers. */
class HeadersTest {
    private static final String PROLOGUE = Stream.of(
                    "errno.h",
                    "stddef.h",
                    "sys/mman.h",
                    "sys/socket.h",
                    "linux/ethtool.h",
                    "linux/bpf.h",
                    "linux/filter.h",
                    "linux/if.h",
                    "linux/if_arp.h",
                    "linux/if_packet.h",
                    "linux/net_tstamp.h",
                    "linux/rtnetlink.h",
                    "linux/sockios.h",
                    "linux/virtio_net.h")
            .map(header -> "#include <" + header + ">\n")
            .collect(Collectors.joining());

    /** Newer than the headers of some supported systems. Tests on real traffic cover them. */
    private static final Set<String> RECENT = Set.of("TP_STATUS_GSO_TCP", "PACKET_FANOUT_FLAG_IGNORE_OUTGOING");

    @TempDir
    Path directory;

    private final StringBuilder source = new StringBuilder(PROLOGUE);

    private void claim(String expression, int value) {
        source.append("_Static_assert((int) (%s) == %d, \"%1$s\");\n".formatted(expression, value));
    }

    private void claimOffsets(String struct, Map<String, Integer> offsets) {
        offsets.forEach((field, offset) -> claim("offsetof(struct " + struct + ", " + field + ")", offset));
    }

    private String compilerErrors() throws Exception {
        Path file = Files.writeString(directory.resolve("claims.c"), source);
        Process gcc = new ProcessBuilder("gcc", "-D_GNU_SOURCE", "-fsyntax-only", file.toString())
                .redirectErrorStream(true)
                .start();
        String output = new String(gcc.getInputStream().readAllBytes(), UTF_8);
        return gcc.waitFor() == 0 ? "" : "failed: " + output;
    }

    @Test
    void everyConstantMatches() throws Exception {
        for (Field constant : Linux.class.getFields()) {
            boolean recent = RECENT.contains(constant.getName());
            source.append(recent ? "#ifdef " + constant.getName() + "\n" : "");
            claim(constant.getName(), constant.getInt(null));
            source.append(recent ? "#endif\n" : "");
        }
        assertThat(compilerErrors()).isEmpty();
    }

    @Test
    void everyOffsetMatches() throws Exception {
        claimLayout(
                "tpacket_hdr",
                "TPACKET_V1",
                "TPACKET_HDRLEN",
                FrameLayout.V1,
                Map.of("tp_usec", FrameLayout.V1.fraction()));
        claimLayout(
                "tpacket2_hdr",
                "TPACKET_V2",
                "TPACKET2_HDRLEN",
                FrameLayout.V2,
                Map.of(
                        "tp_nsec",
                        FrameLayout.V2.fraction(),
                        "tp_vlan_tci",
                        FrameLayout.V2.tci(),
                        "tp_vlan_tpid",
                        FrameLayout.V2.tpid()));
        claimLayout(
                "tpacket3_hdr",
                "TPACKET_V3",
                "TPACKET3_HDRLEN",
                FrameLayout.V3,
                Map.of(
                        "tp_nsec",
                        FrameLayout.V3.fraction(),
                        "hv1.tp_vlan_tci",
                        FrameLayout.V3.tci(),
                        "hv1.tp_vlan_tpid",
                        FrameLayout.V3.tpid(),
                        "hv1.tp_rxhash",
                        FrameLayout.V3_RXHASH,
                        "tp_next_offset",
                        FrameLayout.V3_NEXT_OFFSET));
        claimOffsets(
                "tpacket_block_desc",
                Map.of(
                        "hdr.bh1.block_status",
                        FrameLayout.BLOCK_STATUS,
                        "hdr.bh1.num_pkts",
                        FrameLayout.BLOCK_FRAME_COUNT,
                        "hdr.bh1.offset_to_first_pkt",
                        FrameLayout.BLOCK_FIRST_FRAME));
        claim("sizeof(struct tpacket_block_desc)", FrameLayout.BLOCK_HEADER_SIZE);
        claimOffsets(
                "sockaddr_ll",
                Map.of(
                        "sll_protocol",
                        FrameLayout.SLL_PROTOCOL,
                        "sll_ifindex",
                        FrameLayout.SLL_IFINDEX,
                        "sll_hatype",
                        FrameLayout.SLL_HATYPE,
                        "sll_pkttype",
                        FrameLayout.SLL_PKTTYPE,
                        "sll_halen",
                        FrameLayout.SLL_HALEN,
                        "sll_addr",
                        FrameLayout.SLL_ADDR));
        claimOffsets(
                "virtio_net_hdr",
                Map.of(
                        "flags",
                        FrameLayout.VNET_FLAGS,
                        "gso_type",
                        FrameLayout.VNET_GSO_TYPE,
                        "hdr_len",
                        FrameLayout.VNET_HDR_LEN,
                        "gso_size",
                        FrameLayout.VNET_GSO_SIZE,
                        "csum_start",
                        FrameLayout.VNET_CSUM_START,
                        "csum_offset",
                        FrameLayout.VNET_CSUM_OFFSET));
        claim("sizeof(struct virtio_net_hdr)", FrameLayout.VNET_SIZE);

        assertThat(compilerErrors()).isEmpty();
    }

    private void claimLayout(
            String struct, String version, String headerLength, FrameLayout layout, Map<String, Integer> more) {
        claim(version, layout.version());
        claim(headerLength, layout.headerLength());
        claim("TPACKET_ALIGN(sizeof(struct " + struct + "))", layout.size());
        claimOffsets(
                struct,
                Map.of(
                        "tp_status",
                        layout.status(),
                        "tp_len",
                        layout.length(),
                        "tp_snaplen",
                        layout.snapLength(),
                        "tp_mac",
                        layout.mac(),
                        "tp_net",
                        layout.net(),
                        "tp_sec",
                        layout.seconds()));
        claimOffsets(struct, more);
    }

    @Test
    void aWrongClaimIsCaught() throws Exception {
        claim("SOL_PACKET", Linux.SOL_PACKET + 1);

        assertThat(compilerErrors()).contains("SOL_PACKET");
    }
}
