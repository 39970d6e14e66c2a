package io.packetmmap.examples;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.netty.bootstrap.Bootstrap;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.netty.channel.Channel;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInitializer;
import io.netty.channel.EventLoopGroup;
import io.netty.channel.MultiThreadIoEventLoopGroup;
import io.netty.channel.SimpleChannelInboundHandler;
import io.netty.util.NetUtil;
import io.netty.util.concurrent.Future;
import io.packetmmap.channel.LinkInterface;
import io.packetmmap.channel.PacketMmapChannel;
import io.packetmmap.channel.PacketMmapChannelOption;
import io.packetmmap.channel.PacketMmapIoHandler;
import io.packetmmap.codec.ChecksumVerdict;
import io.packetmmap.codec.EthernetCodec;
import io.packetmmap.codec.EthernetHeader;
import io.packetmmap.codec.IpDecoder;
import io.packetmmap.codec.IpPacket;
import io.packetmmap.codec.IpProtocol;
import io.packetmmap.codec.PacketBuilder;
import io.packetmmap.codec.PacketHeaders;
import io.packetmmap.filter.PacketFilter;
import io.packetmmap.link.EtherType;
import io.packetmmap.link.MacAddress;
import io.packetmmap.link.PacketAddress;
import io.packetmmap.link.Printable;
import java.security.SecureRandom;
import java.util.HashMap;
import java.util.Map;
import java.util.Objects;
import java.util.StringJoiner;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/** Gets a lease, which a socket cannot do on an interface that has no address. It goes behind an {@link IpDecoder}. */
public final class DhcpClient extends SimpleChannelInboundHandler<IpPacket> {
    static final int RETRY_SECONDS = 4;

    private static final int SERVER_PORT = 67;
    private static final int CLIENT_PORT = 68;
    private static final int REQUESTS_FOR_AN_OFFER = 3;

    public final CompletableFuture<DhcpMessage> lease = new CompletableFuture<>();

    private final MacAddress mac;
    private final int transaction;
    private final PacketBuilder builder;
    private @Nullable DhcpMessage offer;
    private int requests;

    public DhcpClient(MacAddress mac, int transaction) {
        this.mac = mac;
        this.transaction = transaction;
        builder = new PacketBuilder()
                .ethernet(new EthernetHeader(MacAddress.BROADCAST, mac, EtherType.IPV4))
                .ip(
                        NetUtil.createInetAddressFromIpAddressString("0.0.0.0"),
                        NetUtil.createInetAddressFromIpAddressString("255.255.255.255"))
                .udp(CLIENT_PORT, SERVER_PORT);
    }

    @Override
    public void channelActive(ChannelHandlerContext ctx) {
        Future<?> retries = ctx.executor().scheduleAtFixedRate(() -> send(ctx), 0, RETRY_SECONDS, TimeUnit.SECONDS);
        lease.thenRun(() -> retries.cancel(false));
        ctx.channel().closeFuture().addListener(closed -> retries.cancel(false));
        ctx.fireChannelActive();
    }

    private void send(ChannelHandlerContext ctx) {
        if (offer != null && ++requests > REQUESTS_FOR_AN_OFFER) {
            offer = null;
        }
        ctx.writeAndFlush(builder.write(ctx.alloc().buffer(), DhcpMessage.request(transaction, mac, offer)));
    }

    @Override
    protected void channelRead0(ChannelHandlerContext ctx, IpPacket packet) {
        PacketHeaders headers = packet.headers();
        boolean forClient = headers.protocol() == IpProtocol.UDP
                && headers.destinationPort() == CLIENT_PORT
                && !headers.isFragment()
                // A tag with the id 0 only gives a priority. Any other is another network's.
                && packet.header().vlanTags().stream().allMatch(tag -> tag.id() == 0)
                && headers.verifyTransportChecksum() != ChecksumVerdict.BAD;
        DhcpMessage answer = forClient ? DhcpMessage.answer(packet.payload(), transaction, mac) : null;
        if (answer == null) {
            return;
        }
        if (offer == null && answer.type() == DhcpMessage.OFFER) {
            offer = answer;
            requests = 0;
            send(ctx);
        } else if (offer != null && answer.mayBeFromServerOf(offer)) {
            if (answer.type() == DhcpMessage.ACK) {
                if (!answer.namesServer()) {
                    answer.options().put(DhcpMessage.SERVER, offer.option(DhcpMessage.SERVER));
                }
                lease.complete(answer);
            } else if (answer.type() == DhcpMessage.NAK) {
                offer = null;
            }
        }
    }

    public ChannelFuture bind(EventLoopGroup group, String interfaceName) {
        return new Bootstrap()
                .group(group)
                .channel(PacketMmapChannel.class)
                .option(
                        PacketMmapChannelOption.FILTER,
                        PacketFilter.vlan().negate().or(PacketFilter.vlan(0)))
                .handler(new ChannelInitializer<>() {
                    @Override
                    protected void initChannel(Channel channel) {
                        channel.pipeline().addLast(new EthernetCodec(), new IpDecoder(), DhcpClient.this);
                    }
                })
                .bind(PacketAddress.of(interfaceName, EtherType.IPV4));
    }

    /** Usage: {@code DhcpClient IF}. */
    public static void main(String[] args) throws Exception {
        EventLoopGroup group = new MultiThreadIoEventLoopGroup(1, PacketMmapIoHandler.newFactory());
        try {
            MacAddress mac =
                    Objects.requireNonNull(LinkInterface.byName(args[0]).mac(), "not Ethernet");
            DhcpClient client = new DhcpClient(mac, new SecureRandom().nextInt());
            client.bind(group, args[0]).sync();
            System.out.print(client.lease.get(30, TimeUnit.SECONDS).describe());
        } finally {
            group.shutdownGracefully();
        }
    }

    /** A DHCP server's answer, and the client's two requests (RFC 2131 and 2132). It holds copies, and needs no release. */
    public record DhcpMessage(ByteBuf address, Map<Integer, ByteBuf> options) {
        static final int OFFER = 2;
        static final int ACK = 5;
        static final int NAK = 6;

        private static final int DISCOVER = 1;
        private static final int REQUEST = 3;

        private static final int TRANSACTION_AT = 4;
        private static final int ADDRESS_AT = 16;
        private static final int MAC_AT = 28;
        private static final int SERVER_NAME_AT = 44;
        private static final int FILE_AT = 108;
        private static final int COOKIE_AT = 236;
        private static final int OPTIONS_AT = 240;
        private static final int MIN_LENGTH = 300;
        private static final int COOKIE = 0x6382_5363;

        /** The operation, then Ethernet with its address length, then no hops. */
        private static final int FROM_CLIENT = 0x01_01_06_00;

        private static final int PAD = 0;
        private static final int NETMASK = 1;
        private static final int ROUTERS = 3;
        private static final int NAME_SERVERS = 6;
        private static final int DOMAIN = 15;
        private static final int WANTED_ADDRESS = 50;
        private static final int SECONDS = 51;
        private static final int OVERLOAD = 52;
        private static final int TYPE = 53;
        private static final int SERVER = 54;
        private static final int WANTED_OPTIONS = 55;
        private static final int END = 255;

        /** Returns a DISCOVER, or the REQUEST for an offer. */
        static ByteBuf request(int transaction, MacAddress mac, @Nullable DhcpMessage offer) {
            ByteBuf out = Unpooled.wrappedBuffer(new byte[MIN_LENGTH]).writerIndex(OPTIONS_AT);
            out.setInt(0, FROM_CLIENT).setInt(TRANSACTION_AT, transaction).setInt(COOKIE_AT, COOKIE);
            mac.set(out, MAC_AT);
            out.writeByte(TYPE).writeByte(1).writeByte(offer == null ? DISCOVER : REQUEST);
            out.writeBytes(new byte[] {WANTED_OPTIONS, 4, NETMASK, ROUTERS, NAME_SERVERS, DOMAIN});
            if (offer != null) {
                out.writeByte(WANTED_ADDRESS).writeByte(4).writeBytes(offer.address, 0, 4);
                if (offer.namesServer()) {
                    out.writeByte(SERVER).writeByte(4).writeBytes(offer.first(SERVER), 0, 4);
                }
            }
            return out.writeByte(END).writerIndex(MIN_LENGTH);
        }

        /** Returns null unless the bytes are meant for this client. Only their type tells that a server sent them. */
        static @Nullable DhcpMessage answer(ByteBuf bytes, int transaction, MacAddress mac) {
            if (bytes.writerIndex() < OPTIONS_AT
                    || bytes.getInt(TRANSACTION_AT) != transaction
                    || !MacAddress.get(bytes, MAC_AT).equals(mac)
                    || bytes.getInt(COOKIE_AT) != COOKIE) {
                return null;
            }
            DhcpMessage answer = new DhcpMessage(copy(bytes, ADDRESS_AT, 4), new HashMap<>());
            answer.addOptions(copy(bytes, OPTIONS_AT, bytes.writerIndex() - OPTIONS_AT));
            // Options may go on in two fields that are otherwise names.
            int overload = answer.firstByte(OVERLOAD);
            if ((overload & 1) != 0) {
                answer.addOptions(copy(bytes, FILE_AT, COOKIE_AT - FILE_AT));
            }
            if ((overload & 2) != 0) {
                answer.addOptions(copy(bytes, SERVER_NAME_AT, FILE_AT - SERVER_NAME_AT));
            }
            boolean serverIsCutOff =
                    answer.options.containsKey(SERVER) && !answer.option(SERVER).isReadable();
            return serverIsCutOff ? null : answer;
        }

        /** An option that comes again is continued (RFC 3396). One that is cut off has no value. */
        private void addOptions(ByteBuf rest) {
            for (int code; rest.readableBytes() >= 2 && (code = rest.readUnsignedByte()) != END; ) {
                int length = code == PAD ? 0 : rest.readUnsignedByte();
                if (length > rest.readableBytes()) {
                    options.putIfAbsent(code, Unpooled.EMPTY_BUFFER);
                    return;
                }
                options.merge(code, rest.readSlice(length), Unpooled::copiedBuffer);
            }
        }

        private static ByteBuf copy(ByteBuf bytes, int index, int length) {
            return Unpooled.wrappedBuffer(ByteBufUtil.getBytes(bytes, index, length));
        }

        int type() {
            return firstByte(TYPE);
        }

        /** Some servers leave their address out. */
        boolean mayBeFromServerOf(DhcpMessage other) {
            return !namesServer() || !other.namesServer() || first(SERVER).equals(other.first(SERVER));
        }

        private boolean namesServer() {
            return first(SERVER).isReadable();
        }

        private int firstByte(int code) {
            return option(code).isReadable() ? option(code).getByte(0) : 0;
        }

        /** Returns an option of four bytes, which a server may have repeated, or no bytes. */
        private ByteBuf first(int code) {
            return option(code).isReadable(4) ? option(code).slice(0, 4) : Unpooled.EMPTY_BUFFER;
        }

        private ByteBuf option(int code) {
            return options.getOrDefault(code, Unpooled.EMPTY_BUFFER);
        }

        /** Returns a line for each thing that the server has told. */
        public String describe() {
            ByteBuf seconds = first(SECONDS);
            // Some servers end text as C does.
            String domain = option(DOMAIN).toString(UTF_8).split("\0", 2)[0];
            return line("address", addresses(address))
                    + line("netmask", addresses(first(NETMASK)))
                    + line("router", addresses(option(ROUTERS)))
                    + line("dns", addresses(option(NAME_SERVERS)))
                    + line("domain", Printable.escape(domain))
                    + line("server", addresses(first(SERVER)))
                    + line("lease", seconds.capacity() == 4 ? seconds.getUnsignedInt(0) + " seconds" : "");
        }

        private static String line(String name, String value) {
            return value.isEmpty() ? "" : name + " " + value + "\n";
        }

        private static String addresses(ByteBuf bytes) {
            StringJoiner text = new StringJoiner(" ");
            for (int index = 0; index + 4 <= bytes.writerIndex(); index += 4) {
                text.add(NetUtil.intToIpAddress(bytes.getInt(index)));
            }
            return text.toString();
        }
    }
}
