package io.packetmmap.internal.udp;

import static io.packetmmap.channel.PacketMmapChannelOption.FANOUT;
import static io.packetmmap.channel.PacketMmapChannelOption.FILTER;
import static io.packetmmap.channel.PacketMmapChannelOption.RING_INTERFACE;

import io.netty.buffer.ByteBufAllocator;
import io.netty.channel.ChannelConfig;
import io.netty.channel.ChannelException;
import io.netty.channel.ChannelOption;
import io.netty.channel.DefaultChannelConfig;
import io.netty.channel.FixedRecvByteBufAllocator;
import io.netty.channel.MessageSizeEstimator;
import io.netty.channel.RecvByteBufAllocator;
import io.netty.channel.WriteBufferWaterMark;
import io.netty.channel.epoll.EpollChannelOption;
import io.netty.channel.socket.DatagramChannelConfig;
import io.netty.channel.socket.nio.NioChannelOption;
import io.netty.channel.unix.UnixChannelOption;
import io.packetmmap.filter.PacketFilter;
import io.packetmmap.internal.channel.OptionSpec;
import java.io.IOException;
import java.net.InetAddress;
import java.net.NetworkInterface;
import java.util.HashMap;
import java.util.Map;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/** Sends each option of a UDP channel to where it acts: the ring or the ordinary socket. Thread-safe. */
public final class UdpConfig extends DefaultChannelConfig implements DatagramChannelConfig {
    /** The JDK's options that a NIO server may have set, by name. */
    private static final Map<String, ChannelOption<?>> OF_JDK = Map.of(
            "SO_REUSEPORT", UnixChannelOption.SO_REUSEPORT,
            "SO_REUSEADDR", ChannelOption.SO_REUSEADDR,
            "SO_BROADCAST", ChannelOption.SO_BROADCAST,
            "SO_RCVBUF", ChannelOption.SO_RCVBUF,
            "SO_SNDBUF", ChannelOption.SO_SNDBUF,
            "IP_TOS", ChannelOption.IP_TOS,
            "IP_MULTICAST_TTL", ChannelOption.IP_MULTICAST_TTL,
            "IP_MULTICAST_IF", ChannelOption.IP_MULTICAST_IF);

    private final OrdinarySocket socket;
    private final UdpRings rings;
    private final Divider divider;
    private final Runnable onFilterChanged;
    private final Runnable onAutoReadCleared;
    private volatile @Nullable String ringInterface;
    private volatile boolean activeOnRegistration;
    private volatile @Nullable ChannelConfig carrier;

    UdpConfig(UdpRingKeeper.Parts parts, Runnable onFilterChanged) {
        super(parts.channel(), new FixedRecvByteBufAllocator(SocketCarrier.LARGEST_DATAGRAM));
        socket = parts.socket();
        rings = parts.rings();
        divider = parts.divider();
        this.onFilterChanged = onFilterChanged;
        onAutoReadCleared = parts.inbound()::cancelRequest;
    }

    public @Nullable String ringInterface() {
        return ringInterface;
    }

    boolean isActiveOnRegistration() {
        return activeOnRegistration;
    }

    /** From here on, the options of reading and writing go to the channel that does those. */
    void applyTo(ChannelConfig config) {
        carrier = config;
        passOn();
    }

    private UdpConfig passOn() {
        ChannelConfig target = carrier;
        if (target != null) {
            target.setAllocator(getAllocator())
                    .setRecvByteBufAllocator(getRecvByteBufAllocator())
                    .setWriteSpinCount(getWriteSpinCount())
                    .setWriteBufferWaterMark(getWriteBufferWaterMark())
                    .setMessageSizeEstimator(getMessageSizeEstimator())
                    .setOption(ChannelOption.MAX_MESSAGES_PER_WRITE, getMaxMessagesPerWrite());
            ChannelOption<Integer> batching = EpollChannelOption.MAX_DATAGRAM_PAYLOAD_SIZE;
            target.setOption(batching, socket.options().getOption(batching));
        }
        return this;
    }

    @Override
    public <T> boolean setOption(ChannelOption<T> given, T value) {
        validate(given, value);
        ChannelOption<T> option = fromJdk(given);
        if (option.equals(RING_INTERFACE)) {
            rings.options.requireUnbound("RING_INTERFACE");
            ringInterface = (String) value;
        } else if (option.equals(FILTER)) {
            Objects.requireNonNull(OptionSpec.of(FILTER)).check(value);
            setFilter((PacketFilter) value);
        } else if (option.equals(OptionSpec.activeOnRegistration())) {
            activeOnRegistration = (Boolean) value;
        } else if (UdpRings.OPTIONS.contains(option)) {
            rings.options.set(option, value);
            return !option.equals(FANOUT) || socket.setOption(UnixChannelOption.SO_REUSEPORT, true);
        } else if (!super.setOption(option, value)) {
            boolean known = !isAtOddsWithRing(option, value) && socket.setOption(option, value);
            passOn();
            return known;
        }
        return true;
    }

    private void setFilter(PacketFilter filter) {
        try {
            divider.setUserFilter(filter);
        } catch (IOException e) {
            throw new ChannelException("cannot set FILTER: " + e.getMessage(), e);
        }
        onFilterChanged.run();
    }

    /** With these the kernel would merge the ring's datagrams, or deliver groups that the ring knows nothing of. */
    private static boolean isAtOddsWithRing(ChannelOption<?> option, Object value) {
        return value.equals(true)
                && (option.equals(EpollChannelOption.UDP_GRO) || option.name().endsWith("IP_MULTICAST_ALL"));
    }

    @Override
    @SuppressWarnings("unchecked") // Each value is of its option's type.
    public <T> @Nullable T getOption(ChannelOption<T> given) {
        ChannelOption<T> option = fromJdk(given);
        if (option.equals(RING_INTERFACE)) {
            return (T) ringInterface;
        } else if (option.equals(FILTER)) {
            return (T) divider.userFilter();
        } else if (option.equals(OptionSpec.activeOnRegistration())) {
            return (T) Boolean.valueOf(activeOnRegistration);
        } else if (UdpRings.OPTIONS.contains(option)) {
            return rings.inUse().find(option);
        }
        T own = super.getOption(option);
        return own != null ? own : socket.options().getOption(option);
    }

    @Override
    public Map<ChannelOption<?>, Object> getOptions() {
        Map<ChannelOption<?>, Object> all = new HashMap<>(socket.options().getOptions());
        all.putAll(super.getOptions());
        getOptions(all, UdpRings.OPTIONS.toArray(ChannelOption<?>[]::new));
        return getOptions(all, RING_INTERFACE, FILTER, OptionSpec.activeOnRegistration());
    }

    @SuppressWarnings("unchecked") // The two options of a name have one type.
    private static <T> ChannelOption<T> fromJdk(ChannelOption<T> option) {
        return option instanceof NioChannelOption
                ? (ChannelOption<T>) OF_JDK.getOrDefault(option.name(), option)
                : option;
    }

    @Override
    protected void autoReadCleared() {
        onAutoReadCleared.run();
    }

    /** The ring does not follow the receive allocator, whose limit is 1 unless it is set. */
    @Override
    @SuppressWarnings("deprecation") // The interface has it still.
    public UdpConfig setMaxMessagesPerRead(int value) {
        super.setMaxMessagesPerRead(value);
        rings.framesPerTurn = value;
        return this;
    }

    @Override
    public int getSendBufferSize() {
        return socket.options().getSendBufferSize();
    }

    @Override
    public UdpConfig setSendBufferSize(int value) {
        socket.options().setSendBufferSize(value);
        return this;
    }

    @Override
    public int getReceiveBufferSize() {
        return socket.options().getReceiveBufferSize();
    }

    @Override
    public UdpConfig setReceiveBufferSize(int value) {
        socket.options().setReceiveBufferSize(value);
        return this;
    }

    @Override
    public int getTrafficClass() {
        return socket.options().getTrafficClass();
    }

    @Override
    public UdpConfig setTrafficClass(int value) {
        socket.options().setTrafficClass(value);
        return this;
    }

    @Override
    public boolean isReuseAddress() {
        return socket.options().isReuseAddress();
    }

    @Override
    public UdpConfig setReuseAddress(boolean value) {
        socket.options().setReuseAddress(value);
        return this;
    }

    @Override
    public boolean isBroadcast() {
        return socket.options().isBroadcast();
    }

    @Override
    public UdpConfig setBroadcast(boolean value) {
        socket.options().setBroadcast(value);
        return this;
    }

    @Override
    public boolean isLoopbackModeDisabled() {
        return socket.options().isLoopbackModeDisabled();
    }

    @Override
    public UdpConfig setLoopbackModeDisabled(boolean value) {
        socket.options().setLoopbackModeDisabled(value);
        return this;
    }

    @Override
    public int getTimeToLive() {
        return socket.options().getTimeToLive();
    }

    @Override
    public UdpConfig setTimeToLive(int value) {
        socket.options().setTimeToLive(value);
        return this;
    }

    @Override
    public InetAddress getInterface() {
        return socket.options().getInterface();
    }

    @Override
    public UdpConfig setInterface(InetAddress value) {
        socket.options().setInterface(value);
        return this;
    }

    @Override
    public NetworkInterface getNetworkInterface() {
        return socket.options().getNetworkInterface();
    }

    @Override
    public UdpConfig setNetworkInterface(NetworkInterface value) {
        socket.options().setNetworkInterface(value);
        return this;
    }

    @Override
    public UdpConfig setWriteSpinCount(int value) {
        super.setWriteSpinCount(value);
        return passOn();
    }

    @Override
    public UdpConfig setConnectTimeoutMillis(int value) {
        super.setConnectTimeoutMillis(value);
        return this;
    }

    @Override
    public UdpConfig setAllocator(ByteBufAllocator value) {
        super.setAllocator(value);
        return passOn();
    }

    @Override
    public UdpConfig setRecvByteBufAllocator(RecvByteBufAllocator value) {
        super.setRecvByteBufAllocator(value);
        return passOn();
    }

    @Override
    public UdpConfig setAutoRead(boolean value) {
        super.setAutoRead(value);
        return this;
    }

    @Override
    public UdpConfig setAutoClose(boolean value) {
        super.setAutoClose(value);
        return this;
    }

    @Override
    public UdpConfig setMessageSizeEstimator(MessageSizeEstimator value) {
        super.setMessageSizeEstimator(value);
        return passOn();
    }

    @Override
    public UdpConfig setWriteBufferWaterMark(WriteBufferWaterMark value) {
        super.setWriteBufferWaterMark(value);
        return passOn();
    }

    @Override
    public UdpConfig setWriteBufferHighWaterMark(int value) {
        super.setWriteBufferHighWaterMark(value);
        return passOn();
    }

    @Override
    public UdpConfig setWriteBufferLowWaterMark(int value) {
        super.setWriteBufferLowWaterMark(value);
        return passOn();
    }

    @Override
    public UdpConfig setMaxMessagesPerWrite(int value) {
        super.setMaxMessagesPerWrite(value);
        return passOn();
    }
}
