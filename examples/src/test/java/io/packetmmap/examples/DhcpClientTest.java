package io.packetmmap.examples;

import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.netty.util.NetUtil;
import io.packetmmap.codec.EthernetCodec;
import io.packetmmap.codec.EthernetHeader;
import io.packetmmap.codec.IpDecoder;
import io.packetmmap.codec.PacketBuilder;
import io.packetmmap.codec.VlanTag;
import io.packetmmap.examples.DhcpClient.DhcpMessage;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.MacAddress;
import io.packetmmap.testkit.EmbeddedSegment;
import io.packetmmap.testkit.EmbeddedStation;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** What a real server seldom does: stay silent, refuse, or send nonsense. */
class DhcpClientTest {
    private static final MacAddress MAC = MacAddress.parse("02:00:00:00:00:0a");
    private static final int TRANSACTION = 7;
    private static final int TYPE_AT = 14 + 20 + 8 + 242;
    private static final String SERVER = "3604 c0000201";
    private static final String OFFER = "350102" + SERVER;

    private final EmbeddedSegment segment = new EmbeddedSegment(1);
    private final DhcpClient client = new DhcpClient(MAC, TRANSACTION);
    private final EmbeddedStation station = segment.join(MAC, new EthernetCodec(), new IpDecoder(), client);

    @AfterEach
    void close() {
        segment.close();
    }

    private static byte[] bytes(String hex) {
        return ByteBufUtil.decodeHexDump(hex.replace(" ", ""));
    }

    private static ByteBuf answer(int transaction, String options) {
        return answer(transaction, options, "", "", List.of());
    }

    private static ByteBuf answer(int transaction, String options, String file, String serverName, List<VlanTag> tags) {
        ByteBuf message = DhcpMessage.request(transaction, MAC, null)
                .setBytes(44, bytes(serverName))
                .setBytes(108, bytes(file))
                .setByte(0, 2)
                .setInt(16, 0xc0000264)
                .writerIndex(240)
                .writeBytes(bytes(options));
        return new PacketBuilder()
                .ethernet(new EthernetHeader(MAC, MacAddress.of(0x0200_0000_0001L), tags, EtherType.IPV4))
                .ip(NetUtil.LOCALHOST4, NetUtil.LOCALHOST4)
                .udp(67, 68)
                .write(Unpooled.buffer(), message);
    }

    /** Returns the types that were sent until the given number of retries from now: 1 is DISCOVER, and 3 REQUEST. */
    private List<Integer> sentDuring(int retries) {
        segment.advance(Duration.ofSeconds((long) retries * DhcpClient.RETRY_SECONDS));
        List<Integer> types = new ArrayList<>();
        for (ByteBuf frame; (frame = station.readOutbound()) != null; ) {
            types.add((int) frame.getByte(TYPE_AT));
        }
        return types;
    }

    @Test
    void repeatsItselfAndStartsOverAfterSilenceOrARefusal() {
        assertThat(sentDuring(1)).containsExactly(1, 1);
        station.receive(answer(TRANSACTION, OFFER));
        assertThat(sentDuring(3)).containsExactly(3, 3, 3, 1);
        station.receive(answer(TRANSACTION, OFFER));
        station.receive(answer(TRANSACTION, "350106" + SERVER));
        assertThat(sentDuring(1)).containsExactly(3, 1);
        assertThat(client.lease).isNotDone();
    }

    @Test
    void takesOnlyASoundAnswerOfTheServerThatItChose() {
        station.receive(answer(TRANSACTION, OFFER));

        station.receive(answer(TRANSACTION + 1, "350105" + SERVER));
        station.receive(answer(TRANSACTION, "350105 3604 c0000209"));
        station.receive(answer(TRANSACTION, "350105 3605 c0000201"));
        station.receive(answer(TRANSACTION, "350105" + SERVER).setByte(60, 1));
        assertThat(client.lease).isNotDone();

        station.receive(answer(TRANSACTION, "350105 00" + SERVER + "0f03 611b62 0608 c0000202 c0000203 3309 00"));
        assertThat(client.lease.getNow(null).describe())
                .isEqualTo("address 192.0.2.100\ndns 192.0.2.2 192.0.2.3\ndomain a\\u{1b}b\nserver 192.0.2.1\n");
    }

    @ParameterizedTest
    @CsvSource({
        "0f03 616200, '', '', domain ab",
        "0f04 61000000, '', '', domain a",
        "0f01 61 0f02 6200, '', '', domain ab",
        "0604 c0000202 0304 c0000204 0604 c0000203, '', '', router 192.0.2.4;dns 192.0.2.2 192.0.2.3",
        "0603 c00002 0601 02, '', '', dns 192.0.2.2",
        "350105 3604 c0000201 0104 ff000000 0104 ff000000, '', '', netmask 255.0.0.0",
        "340101 ff, 0f01 62 ff, 0f01 63 ff, domain b",
        "340102 ff, 0f01 62 ff, 0f01 63 ff, domain c",
        "340103 0f01 61 ff, 0f01 62 ff, 0f01 63 ff, domain abc",
        "0f01 61 ff, 0f01 62 ff, 0f01 63 ff, domain a"
    })
    void findsOptionsWhereverAServerPutsThem(String options, String file, String serverName, String lines) {
        station.receive(answer(TRANSACTION, OFFER));
        station.receive(answer(TRANSACTION, "350105" + SERVER + options, file, serverName, List.of()));

        assertThat(client.lease.getNow(null).describe())
                .isEqualTo("address 192.0.2.100\n" + lines.replace(';', '\n') + "\nserver 192.0.2.1\n");
    }

    @ParameterizedTest
    @CsvSource({
        "3604 c0000201, '', server 192.0.2.1",
        "'', 3604 c0000201, server 192.0.2.1",
        "'', '', 192.0.2.100",
        "3604 c0000201, 3602 6162, server 192.0.2.1"
    })
    void aServerNeedNotNameItself(String inOffer, String inAck, String end) {
        station.receive(answer(TRANSACTION, "350102" + inOffer));
        station.receive(answer(TRANSACTION, "350105" + inAck));

        assertThat(client.lease.getNow(null).describe()).endsWith(end + "\n");
    }

    @Test
    void takesAnAnswerWhoseOperationIsThatOfARequest() {
        for (String options : List.of(OFFER, "350105")) {
            // The UDP checksum, which is just before it, goes too.
            station.receive(answer(TRANSACTION, options).setMedium(14 + 20 + 6, 1));
        }

        assertThat(client.lease).isDone();
    }

    @Test
    void takesATagThatOnlyGivesAPriority() {
        VlanTag priority = new VlanTag(EtherType.VLAN, 0, 6, false);
        station.receive(answer(TRANSACTION, OFFER, "", "", List.of(priority)));
        station.receive(answer(TRANSACTION, "350105", "", "", List.of(priority, VlanTag.of(5))));
        assertThat(client.lease).isNotDone();

        station.receive(answer(TRANSACTION, "350105", "", "", List.of(priority)));
        assertThat(client.lease).isDone();
    }
}
